"""Compares the slots of a recorded data burst with what py3gpp makes of the same settings."""

import json
import sys

import numpy as np
import py3gpp
from py3gpp.nrDLSCHInfo import getZarray
from py3gpp.nrLDPCEncode import _encode_thangaraj, _load_basegraph

FFT = 2048
SLOT_SAMPLES = 30720
PRBS = 106


def read_slot(samples: np.ndarray, slot: int) -> np.ndarray:
    """The grid of a carrier of 15 kHz at 0 Hz, by subcarrier and symbol."""
    prefixes = np.array([160] + [144] * 6 + [160] + [144] * 6)
    starts = slot * SLOT_SAMPLES + np.cumsum(prefixes) + FFT * np.arange(14)
    spectra = np.fft.fftshift(np.fft.fft([samples[n : n + FFT] for n in starts]), axes=1)
    return spectra[:, FFT // 2 - 6 * PRBS : FFT // 2 + 6 * PRBS].T


def code_words(blocks: np.ndarray, graph: int) -> np.ndarray:
    """py3gpp takes the wrong set of shifts for blocks up to 640 bits, so there it is told which."""
    if len(blocks) > 640:
        return py3gpp.nrLDPCEncode(blocks, graph, algo="thangaraj")
    lift, bits = len(blocks) // 10, blocks[:, 0]
    shifts = next(index for index, lifts in enumerate(getZarray()) if lift in lifts)
    word = _encode_thangaraj(_load_basegraph(shifts, graph), lift, np.maximum(bits, 0))
    word[: len(bits)] = bits
    return word[2 * lift :, None].astype(np.int8)


def coded_bits(payload: np.ndarray, rate: float, modulation: str, count: int) -> np.ndarray:
    info = py3gpp.nrDLSCHInfo(len(payload), rate)
    checked = py3gpp.nrCRCEncode(payload, info["CRC"])[:, 0]
    blocks = py3gpp.nrCodeBlockSegmentLDPC(checked, info["BGN"])
    return py3gpp.nrRateMatchLDPC(code_words(blocks, info["BGN"]), count, 0, modulation, 1)


def mismatch(got: np.ndarray, wanted: np.ndarray) -> float:
    return float(np.abs(got - np.ravel(wanted)).max())


def compare(samples: np.ndarray, case: dict) -> dict:
    carrier = py3gpp.nrCarrierConfig(NSizeGrid=PRBS)
    carrier.NSlot = case["slot"]
    pdsch = py3gpp.nrPDSCHConfig()
    pdsch.NSizeBWP, pdsch.NStartBWP, pdsch.RNTI = PRBS, 0, case["rnti"]
    pdsch.PRBSet, pdsch.SymbolAllocation = list(range(case["prbs"])), [2, 12]
    pdsch.DMRS.DMRSConfigurationType, pdsch.DMRS.NIDNSCID = case["dmrs_type"], case["id"]
    pdsch.DMRS.DMRSTypeAPosition, pdsch.DMRS.DMRSAdditionalPosition = 2, 0
    pdsch.DMRS.DMRSLength, pdsch.DMRS.NSCID = 1, 0
    pdsch.PTRS.TimeDensity, pdsch.PTRS.FrequencyDensity, pdsch.PTRS.REOffset = 1, 2, "00"

    grid = read_slot(samples, case["slot"]).flatten(order="F")
    dmrs = np.ravel(py3gpp.nrPDSCHDMRSIndices(carrier, pdsch)).astype(int)
    boost = np.sqrt(case["dmrs_type"] + 1)
    grid *= boost / np.abs(grid[dmrs]).mean()
    free = np.zeros((14, 12 * PRBS), dtype=bool)
    free[3:, : 12 * case["prbs"]] = True
    free, errors = free.flatten(), {}
    if not case["spread"]:
        errors["dmrs"] = mismatch(grid[dmrs] / boost, py3gpp.nrPDSCHDMRS(pdsch, carrier))
    if case["ptrs"]:
        pdsch.EnablePTRS = 1
        ptrs = np.ravel(py3gpp.nrPDSCHPTRSIndices(carrier, pdsch)).astype(int)
        errors["ptrs"] = mismatch(grid[ptrs], py3gpp.nrPDSCHPTRS(carrier, pdsch))
        free[ptrs] = False

    table = py3gpp.nrPDSCHMCSTables().QAM64Table
    row = case["mcs"] + (case["spread"] and case["mcs"] >= 17)
    modulation, rate = table.Modulation(row), table.Rate(row)
    payload = np.ravel(py3gpp.nrPRBS(case["seed"], case["block_bits"])).astype(int)
    bits = coded_bits(payload, rate, modulation, int(free.sum()) * int(table.Qm(row)))
    values = np.ravel(py3gpp.nrPDSCH([np.ravel(bits)], [modulation], 1, case["id"], case["rnti"]))
    if case["spread"]:
        values = py3gpp.nrTransformPrecode(values, case["prbs"])
    errors["data"] = mismatch(grid[free], values)
    overhead = 6 * case["ptrs"]
    errors["block_bits"] = int(py3gpp.nrTBS(modulation, 1, case["prbs"], 132, rate, overhead))
    return errors


recording = np.fromfile(sys.argv[1], dtype=np.complex64)
with open(sys.argv[2]) as cases:
    for each in json.load(cases):
        print(json.dumps({"type": "case", **compare(recording, each)}))
