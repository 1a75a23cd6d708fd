"""Small files as ESM, CSMIP, COSMOS, GeoNet and CWA lay them out, printed from known values."""

import io
import zipfile

import numpy as np
import pymseed

from tests.support.record_files import EW, GAL_PER_G, NS, UD, printed


def peak(values):
    return values[np.abs(values).argmax()]


def fields(values, width, decimals, per_line):
    """Fortran's: no zero before the point, and no space between numbers that fill their fields."""

    def field(value):
        text = f"{value:.{decimals}f}"
        return (text.replace("0.", ".", 1) if abs(value) < 1 else text).rjust(width)

    return printed(values, field, per_line)


def esm(acc_gal, stream="HNN", **changes):
    header = {
        "EVENT_ID": "TEST-1",
        "NETWORK": "XX",
        "STATION_CODE": "0118",
        "STATION_NAME": "Town Hall",
        "STATION_LATITUDE_DEGREE": 37.5,
        "STATION_LONGITUDE_DEGREE": -22.25,
        "LOCATION": "",
        "DATE_TIME_FIRST_SAMPLE_YYYYMMDD_HHMMSS": "20200102_030405.500",
        "SAMPLING_INTERVAL_S": 0.01,
        "NDATA": len(acc_gal),
        "STREAM": stream,
        "UNITS": "cm/s^2",
        "PGA_CM/S^2": peak(acc_gal),
        "HEADER_FORMAT": "DYNA 1.2",
        "DATA_TYPE": "ACCELERATION",
        "DATA_CITATION": "An archive v 1.0",
        "USER1": "",
    } | changes
    lines = (f"{key}: {value}\n" for key, value in header.items())
    return "".join(lines) + printed(acc_gal, "{:.6f}".format, 1)


def _csmip_text(channel, time="Start time:  1/02/20, 03:04: 5.5 UTC (GPS)", sensitivity="v/g"):
    return (
        "Uncorrected Accelerogram Data             Processed: 01/03/20, CGS\n"
        "Testville earthquake\nJan 1, 2020 19:04 PST\n"
        f"00118-A0001-20002.01                 {time}\n"
        "Station No. 0118    37.500N,  22.250W    Etna    s/n 1  (3 Chns of  3 at Sta)\n"
        f"{'Town Hall':41}CGS   Data: Acceleration\nChan {channel}\nTestville\nHypocenter:\n"
        f"Instr Period =  .0400 sec,  Damping =  .600,  Sensitivity = 1.80 {sensitivity}\n"
    )


def _csmip_numbers(reals):
    return printed([0] * 100, "{:5d}".format, 16) + fields([0] * reals, 10, 3, 8)


_CSMIP_END = "/&  ----------  End of data for channel  1  ----------\n"


def csmip_1(acc_gal, channel=" 1: 360 Deg", block=None, **text):
    block = block or "{} Accelerogram points at 100 pts/sec in units of g.       Format: (8f9.6)"
    return (
        f"{_csmip_text(channel, **text)}No. of Points = {len(acc_gal):6d}  at 100 Samples/sec\n"
        f"Units of uncor data are sec and g.   Max  = {peak(acc_gal) / GAL_PER_G:6.3f} g, at 1\n"
        f"RMS calc\n{_csmip_numbers(50)}{block.format(len(acc_gal))}\n"
        f"{fields(acc_gal / GAL_PER_G, 9, 6, 8)}{_CSMIP_END}"
    )


def csmip_film(times_s, acc_gal, channel=" 1: 360 Deg"):
    pairs = np.column_stack([times_s, acc_gal / GAL_PER_G * 10]).ravel()
    return (
        f"{_csmip_text(channel, sensitivity='cm/g')}No. of Points = {len(acc_gal):6d}\n"
        f"Units of uncor accel are sec and g/10.   Max  = {peak(acc_gal) / GAL_PER_G:6.3f} g,\n"
        f"RMS\n{_csmip_numbers(50)}{fields(pairs, 7, 3, 10)}{_CSMIP_END}"
    ).upper()


def csmip_2(acc_gal, channel=" 1: 360 Deg", **text):
    def block(quantity, unit, values):
        title = (
            f"{len(values):6d} points of {quantity} data equally spaced at  .010 sec, in {unit}."
        )
        return f"{title} (8f10.4)\n{fields(values, 10, 4, 8)}"

    return (
        f"Corrected accelerogram   00118-A0001-20002.01       Chan {channel[:12]:16} from\n"
        f"{_csmip_text(channel, **text)}\n\n\n\n\n\n"
        f"Peak acceleration = {peak(acc_gal):9.3f}    cm/sec/sec  at 1 sec.\n\n\n\n\n\n\n\n"
        f"{_csmip_numbers(100)}{block('accel', 'cm/sec2', acc_gal)}"
        f"{block('veloc', 'cm/sec', acc_gal / 9)}{block('displ', 'cm', acc_gal / 99)}{_CSMIP_END}"
    )


def cosmos(values, integers=None, reals=None, comment="| none", label="360 Deg"):
    """`integers` and `reals` change header values by their place, from 1; None unsets one."""
    time = {40: 2020, 42: 1, 43: 2, 44: 3, 45: 4}
    integers = {1: 2, 2: 1, 3: 4, 54: 360} | time | (integers or {})
    reals = {1: 37.5, 2: -22.25, 30: 5.5, 62: 10, 64: peak(values)} | (reals or {})
    whole, real = (
        [-999 if each.get(at) is None else each[at] for at in range(1, 101)]
        for each in (integers, reals)
    )
    form, rows = ("8F10.4", fields(values, 10, 4, 8))
    if integers[3] == 50:
        form, rows = "10I8", printed(values, "{:8d}".format, 10)
    return (
        "Corrected acceleration    (Format v01.20 with 13 text lines)\nTestville\nHypocenter:\n"
        f"Origin:\n{'Statn No: 01-000118 Code:XX-0118   CGS':40}Town Hall\nCoords:\nRecorder:\n"
        f"Rcrd start time:\nSta Chan   1:{label} (Rcrdr Chan  1) Location:Roof\nRaw\nProcessed:\n"
        "Filter\nValues used when parameter or data value is unknown/unspecified: -999, -999.\n"
        " 100 Integer-header values follow on  10 lines, Format= (10I8)\n"
        f"{printed(whole, '{:8d}'.format, 10)}"
        f" 100 Real-header values follow on  20 lines, Format= (5F15.6)\n{fields(real, 15, 6, 5)}"
        f'   1 Comment line(s) follow, each starting with a "|":\n{comment}\n'
        f"{len(values):8d} acceleration pts, approx {len(values) // 100:4d} secs, "
        f"units=some({integers[3]:02d}),Format=({form})\n{rows}End-of-data for acceleration\n"
    )


def geonet(acc_gal, component="N", padding=None, lead_gal=0.0):
    """V1A, or with `padding` V2A."""
    in_mm = np.concatenate([np.full(padding or 0, lead_gal), acc_gal]) * 10
    others = 0 if padding is None else len(in_mm)
    integers = {9: 2020, 10: 1, 19: 2, 20: 3, 39: 4, 40: 5500, 32: padding or 0}
    integers |= {34: len(in_mm), 35: others, 36: others}
    kind = "Uncorrected" if padding is None else "Corrected"
    units = "Raw readings in units of 1.00 mm/s/s" if padding is None else "Corrected data"
    return (
        f"{kind} accelerogram 20200102_030400_0118_20 GNS Science\n"
        "Site 0118      37 30 00N   22 15 00W     Cusp file:\nTown Hall\nInstrument\nResolution\n"
        f"Accelerogram\nPlace\n2020 January 02\nEpicentre\nNumber of points\n{units}\nFilter\n"
        f"Component {component}\nAcceleration:  Peak {peak(in_mm):8.1f} mm/s/s\nVelocity\nDispl\n"
        + printed([integers.get(at, 0) for at in range(1, 41)], "{:8d}".format, 10)
        + fields([0.01 * (at == 26) for at in range(1, 61)], 8, 4, 10)
        + fields(in_mm, 8, 1, 10)
        + 2 * fields(in_mm[:others] / 99, 8, 2, 10)
    )


def cwa(start="(GMT+08): 2020/01/02-11:04:05.500", sequence="U(+); N(+); E(+)", length_s=0.4):
    rows = np.column_stack([np.arange(len(NS)) / 100, UD, NS, EW]).ravel()
    return (
        "#Earthquake Information\n\n#StationCode: 0118\n#StationName: Town Hall\n"
        f"#StationLongitude(E): -22.25\n#StationLatitude(N): 37.5\n#StartTime{start}\n"
        f"#RecordLength(sec): {length_s}\n#SampleRate(Hz): 100\n"
        "#AmplitudeUnit:  gal. DCoffset(corr)\n"
        f"#AmplitudeMAX. N: {NS.max():8.3f}~{NS.min():9.3f}\n#DataSequence: Time {sequence}\n"
        f"#Data: 4F10.3\n{printed(rows, '{:10.3f}'.format, 4)}"
    )


def alphanumeric_sac(acc_gal):
    integers = [{6: 6, 9: len(acc_gal), 15: 1, 16: 8, 35: 1}.get(at, -12345) for at in range(40)]
    return (
        printed([0.01] + [-12345.0] * 69, "{:#15.7g}".format, 5)
        + printed(integers, "{:10d}".format, 5)
        + "-12345  -12345  -12345  \n" * 8
        + printed(acc_gal * 1e7, "{:#15.7g}".format, 5)
    )


def mseed3(counts):
    traces = pymseed.MS3TraceList()
    start = "2024-01-01T07:10:10.005Z"
    traces.add_data("FDSN:XX_TEST__H_N_E", counts, "i", 100.0, starttime_str=start)
    return b"".join(traces.generate(max_record_length=512, format_version=3))


def zipped(files, compression=zipfile.ZIP_DEFLATED):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, data in files.items():
            archive.writestr(zipfile.ZipInfo(name), data, compression)
    return content.getvalue()
