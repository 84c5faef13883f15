"""Compares a recorded LTE frame with TS 36.211, written out plainly and sharing no code with it."""

import json
import sys

import numpy as np
import py3gpp

RATE_HZ = 30.72e6
FFT = 2048


def qpsk(c_init: int) -> np.ndarray:
    bits = np.ravel(py3gpp.nrPRBS(c_init, 440)).astype(float)
    return ((1 - 2 * bits[0::2]) + 1j * (1 - 2 * bits[1::2])) / np.sqrt(2)


def prs(case: dict, slot: int, symbol: int) -> np.ndarray:
    """One symbol of 6.10.4.2, for one or two antenna ports."""
    identity, narrow, wide, normal = case["id"], case["prs_prbs"], case["prbs"], case["normal"]
    symbols = ([3, 5, 6], [1, 2, 3, 5, 6]) if normal else ([4, 5], [1, 2, 4, 5])
    values = np.zeros(12 * wide, dtype=complex)
    if symbol in symbols[slot % 2]:
        low = identity % 512
        c_init = 2**28 * (identity // 512) + 2 * low + normal
        c_init += 2**10 * (7 * (slot + 1) + symbol + 1) * (2 * low + 1)
        m = np.arange(2 * narrow)
        k = 6 * (m + wide - narrow) + (5 + normal - symbol + identity % 6) % 6
        values[k] = qpsk(c_init)[m + 110 - narrow]
    return values


def error(samples: np.ndarray, case: dict) -> float:
    """The largest difference from the standard's PRS, of amplitude 1, in the case's subframe."""
    baseband = samples * np.exp(-2j * np.pi * case["offset_hz"] * np.arange(len(samples)) / RATE_HZ)
    prefixes = [160] + [144] * 6 if case["normal"] else [512] * 6
    half = 6 * case["prbs"]
    bins = np.r_[-half:0, 1 : half + 1]
    got, wanted = [], []
    for slot in (2 * case["subframe"], 2 * case["subframe"] + 1):
        for symbol, body in enumerate(np.cumsum(prefixes) + FFT * np.arange(len(prefixes))):
            start = 15360 * slot + body
            got.append(np.fft.fft(baseband[start : start + FFT])[bins])
            wanted.append(prs(case, slot % 20, symbol))
    return float(np.abs(np.array(got) / np.abs(got).max() - np.array(wanted)).max())


print(error(np.fromfile(sys.argv[1], dtype=np.complex64), json.loads(sys.argv[2])))
