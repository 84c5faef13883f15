"""Streams through the file radio's module as a user of Python's SoapySDR would."""

import array
import json
import pathlib
import sys

import SoapySDR
from SoapySDR import SOAPY_SDR_END_BURST, SOAPY_SDR_HAS_TIME, SOAPY_SDR_RX, SOAPY_SDR_TX

START_NS = 1_574_265_869_941_176_882
FOLDER = pathlib.Path(sys.argv[1])


def open_radio(**arguments):
    radio = SoapySDR.Device(dict(driver="nrping_file", **arguments))
    radio.setSampleRate(SOAPY_SDR_RX, 0, 1e6)
    return radio


def activated(radio, direction, sample_format):
    stream = radio.setupStream(direction, sample_format)
    assert radio.activateStream(stream) == 0
    return stream


def address(values):
    return [values.buffer_info()[0]]


def loop_back(sample_format, typecode, burst):
    recording = FOLDER / f"sent, as={sample_format}"
    radio = open_radio(delay_ns="37000", start_time_ns=str(START_NS), tx_file=str(recording))
    rx = activated(radio, SOAPY_SDR_RX, sample_format)
    tx = activated(radio, SOAPY_SDR_TX, sample_format)

    rest, flags = array.array(typecode, burst), SOAPY_SDR_HAS_TIME | SOAPY_SDR_END_BURST
    while rest:
        taken = radio.writeStream(tx, address(rest), len(rest) // 2, flags, START_NS + 100_000).ret
        assert 0 < taken < len(burst) // 2, taken
        rest, flags = rest[2 * taken :], SOAPY_SDR_END_BURST
    status = radio.readStreamStatus(tx)
    assert status.ret == 0 and status.flags & SOAPY_SDR_END_BURST, status

    received, block = [], array.array(typecode, [1] * 2000)
    while len(received) < 2 * 30_000:
        read = radio.readStream(rx, address(block), 1000)
        assert read.ret > 0 and read.flags & SOAPY_SDR_HAS_TIME, read
        assert read.timeNs == START_NS + len(received) // 2 * 1000, read
        received += block[: 2 * read.ret]
    assert received == [0] * 2 * 137 + burst + [0] * (len(received) - len(burst) - 2 * 137)

    radio.writeStream(tx, address(block), 1000, SOAPY_SDR_HAS_TIME, START_NS)
    assert radio.readStreamStatus(tx).ret == SoapySDR.SOAPY_SDR_TIME_ERROR
    for stream in rx, tx:
        radio.deactivateStream(stream)
        radio.closeStream(stream)
    radio.close()
    metadata = json.loads(pathlib.Path(f"{recording}.sigmf-meta").read_text())
    assert metadata["global"]["core:sample_rate"] == 1e6
    return recording


def replay(recording, burst):
    radio = open_radio(replay=str(recording))
    rx = activated(radio, SOAPY_SDR_RX, "CF32")
    received, block = [], array.array("f", [1] * 2000)
    while (count := radio.readStream(rx, address(block), 1000).ret) > 0:
        received += block[: 2 * count]
    assert received[: len(burst)] == burst
    assert count == SoapySDR.SOAPY_SDR_STREAM_ERROR and radio.readSensor("replay_ended") == "true"


integers = [n * 7919 % 65536 - 32768 for n in range(2 * 20_000)]
floats = [value / 32768 for value in integers]
replay(loop_back("CF32", "f", floats), floats)
replay(loop_back("CS16", "h", integers), floats)
try:
    open_radio(delay="1")
    sys.exit("an unknown argument was accepted")
except RuntimeError as error:
    assert "delay_ns" in str(error), error
print("streamed")
