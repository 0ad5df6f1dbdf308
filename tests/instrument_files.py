"""Files of the formats that no open library writes, laid out as their readers describe them."""

import json
import struct
from pathlib import Path

import numpy as np


def save_lif(path, images, padding=0, settings=""):
    """Each image is (Z, C, Y, X) of uint16, with pixels of 0.25 by 0.5 µm and planes 2 µm apart."""
    elements, blocks = "", b""
    for number, image in enumerate(images):
        name, (deep, count, high, wide) = f"MemBlock_{number}", image.shape
        image = np.pad(image, [(0, 0)] * 3 + [(0, padding)])
        looks = "".join(
            f'<ChannelDescription DataType="0" ChannelTag="0" Resolution="16" Min="0" Max="1" '
            f'NameOfMeasuredQuantity="" Unit="" LUTName="{lut}" IsLUTInverted="0" BitInc="0" '
            f'BytesInc="{c * image.strides[1]}"/>'
            for c, lut in enumerate(["Green", "Red"][:count])
        )
        sides = ((1, wide, 0.25e-6, 3), (2, high, 0.5e-6, 2), (3, deep, -2e-6, 0))
        axes = "".join(
            f'<DimensionDescription DimID="{code}" NumberOfElements="{n}" Origin="0" Unit="m" '
            f'Length="{(n - 1) * size}" BitInc="0" BytesInc="{image.strides[axis]}"/>'
            for code, n, size, axis in sides
        )
        elements += (
            f'<Element Name="Series{number}"><Data><Image><ImageDescription><Channels>{looks}'
            f"</Channels><Dimensions>{axes}</Dimensions></ImageDescription>{settings}</Image></Data>"
            f'<Memory Size="{image.nbytes}" MemoryBlockID="{name}"/></Element>'
        )
        blocks += struct.pack("<IIBQBI", 0x70, 0, 0x2A, image.nbytes, 0x2A, len(name))
        blocks += name.encode("utf-16-le") + image.tobytes()
    xml = (
        '<LMSDataContainerHeader Version="2"><Element Name="project"><Data/>'
        f"<Children>{elements}</Children></Element></LMSDataContainerHeader>"
    )
    start = struct.pack("<IIBI", 0x70, 2 * len(xml) + 5, 0x2A, len(xml))
    Path(path).write_bytes(start + xml.encode("utf-16-le") + blocks)


def _variant(entries):
    """Nikon's binary form of a nested dictionary."""
    out = b""
    for name, value in entries.items():
        key = bytes([len(name) + 1]) + f"{name}\0".encode("utf-16-le")
        if isinstance(value, dict):
            inner = _variant(value)
            counts = struct.pack("<IQ", len(value), len(key) + 13 + len(inner))
            out += b"\x0b" + key + counts + inner + bytes(8 * len(value))
        elif isinstance(value, str):
            out += b"\x08" + key + f"{value}\0".encode("utf-16-le")
        else:
            code, form = {bool: (1, "?"), int: (3, "I"), float: (6, "d")}[type(value)]
            out += bytes([code]) + key + struct.pack(f"<{form}", value)
    return out


def save_nd2(path, film, planned=None, width=None, seconds=None):
    """(T, C, Y, X) of uint16, with two channels, pixels of 0.25 µm and frames 1.5 s apart."""
    frames, count, high, wide = film.shape
    attributes = {
        **{"uiWidth": width or wide, "uiWidthBytes": 2 * (width or wide) * count},
        **{"uiHeight": high, "uiComp": count, "uiBpcInMemory": 16, "uiBpcSignificant": 16},
        **{"uiSequenceCount": frames, "uiTileWidth": wide, "uiTileHeight": high},
        **{
            "eCompression": 2,
            "dCompressionParam": 0.0,
            "ePixelType": 1,
            "uiVirtualComponents": 1 if count == 3 else count,
        },
    }
    planes = {
        f"a{c}": {"sDescription": name, "uiColor": colour, "uiCompCount": 1, "uiModalityMask": 1}
        for c, (name, colour) in enumerate((("GFP", 0x00FF00), ("RFP", 0x0000FF)))
    }
    if count == 3:  # One channel in colour.
        planes, count = {"a0": planes["a0"] | {"uiCompCount": 3}}, 1
    planes = {key: plane | {"pFluorescentProbe": {"m_sName": ""}} for key, plane in planes.items()}
    picture = {
        **{"dCalibration": 0.25, "bCalibrated": True, "dAspect": 1.0},
        **{"ePictureXAxis": 0, "ePictureYAxis": 0},
        "sPicturePlanes": {"uiCount": count, "sPlaneNew": planes, "sSampleSetting": {}},
    }
    timing = {"uiCount": planned or frames, "dPeriod": 1000.0, "dAvgPeriodDiff": 1500.0}
    timing |= dict.fromkeys(("dStart", "dDuration", "dMinPeriodDiff", "dMaxPeriodDiff"), 0.0)
    chunks = {
        b"ImageAttributesLV!": _variant({"SLxImageAttributes": attributes}),
        b"ImageMetadataSeqLV|0!": _variant({"SLxPictureMetadata": picture}),
        b"ImageMetadataLV!": _variant({"SLxExperiment": {"eType": 1, "uLoopPars": timing}}),
    }
    if seconds:
        chunks[b"CustomData|AcqTimesCache!"] = np.multiply(seconds, 1000.0).tobytes()
    for t, frame in enumerate(film):
        chunks[b"ImageDataSeq|%d!" % t] = bytes(8) + np.moveaxis(frame, 0, -1).tobytes()

    def chunk(name, data, room=None):
        name = name.ljust(room or len(name), b"\0")
        return struct.pack("<IIQ", 0x0ABECEDA, len(name), len(data)) + name + data

    out, index = chunk(b"ND2 FILE SIGNATURE CHUNK NAME01!", b"Ver3.0".ljust(64, b"\0")), b""
    for name, data in chunks.items():
        index += name + struct.pack("<QQ", len(out), len(data))
        out += chunk(name, data, 4072)
    index += b"ND2 CHUNK MAP SIGNATURE 0000001!" + struct.pack("<Q", len(out))
    Path(path).write_bytes(out + chunk(b"ND2 FILEMAP SIGNATURE NAME 0001!", index))


def save_micromanager(folder, position, frames, apart=None):
    """One file of a run of two positions by three frames. A frame holds 10 × position + time."""
    summary = {"MicroManagerVersion": "2", "Prefix": "run", "Positions": 2, "Frames": 3}
    text = json.dumps(summary | {"PixelSize_um": 0.65, "Interval_ms": 500}).encode().ljust(160)
    note, out, index = b'{"Camera": "demo"}'.ljust(32), bytearray(40) + text, b""
    for t in range(frames):
        if apart:
            note = json.dumps({"ElapsedTime-ms": 70 + apart * t}).encode().ljust(32)
        at, pixels = len(out) + 162, np.full((8, 10), 10 * position + t, "<u2").tobytes()
        shorts = {258: 16, 259: 1, 262: 1, 277: 1, 278: 8, 296: 1}
        longs = {256: 10, 257: 8, 273: at, 279: len(pixels), 254: 0, 284: 1}
        entries = [
            (code, 3 + (code in longs), 1, v) for code, v in sorted((shorts | longs).items())
        ]
        entries.append((51123, 2, len(note), at + len(pixels)))
        index += struct.pack("<5I", 0, 0, t, position, len(out))
        out += struct.pack("<H", 13) + b"".join(struct.pack("<HHII", *each) for each in entries)
        out += struct.pack("<I", (at + len(pixels) + len(note)) * (t < frames - 1)) + pixels + note
    start = (200, 54773648, len(out), 483765892, 0, 99384722, 0, 2355492, len(text))
    out[:40] = b"II*\0" + struct.pack("<9I", *start)
    Path(folder).mkdir(exist_ok=True)
    path = Path(folder, f"run_MMStack_Pos{position}.ome.tif")
    path.write_bytes(out + struct.pack("<II", 3453623, frames) + index)
    return path


def save_dv(path, film, order="<", seconds=None, stage=0.0):
    """(T, Z, C, Y, X) of uint16, with voxels of 0.25 by 0.5 by 2 µm."""
    frames, deep, count, high, wide = film.shape
    header, planes = bytearray(1024), np.zeros((frames, deep * count, 40), f"{order}f4")
    planes[..., 9] = np.reshape(seconds or [0] * frames, (-1, 1))
    planes[..., 10] = stage * np.arange(frames)[:, None]
    for at, form, *values in (
        (0, "4i", wide, high, frames * deep * count, 6),
        (40, "3f", 0.25, 0.5, 2),
        (92, "ih", planes.nbytes, -16224),
        (128, "2h", 8, 32),
        (180, "2h", frames, 1),
        (196, "3h", count, 525, 632),
    ):
        struct.pack_into(order + form, header, at, *values)
    Path(path).write_bytes(header + planes.tobytes() + film.astype(f"{order}u2").tobytes())


def amend_czi(path, metadata="", stamps=()):
    """Give a CZI file another description, and the attachment TimeStamps."""
    content = bytearray(Path(path).read_bytes())

    def append(kind, body, pointer=None):
        start = len(content)
        content.extend(struct.pack("<16sqq", kind, len(body), len(body)) + body)
        if pointer:
            struct.pack_into("<q", content, pointer, start)
        return start

    xml = f"<ImageDocument><Metadata>{metadata}</Metadata></ImageDocument>".encode()
    append(b"ZISRAWMETADATA", struct.pack("<i252x", len(xml)) + xml, 92)
    if stamps:
        times = struct.pack(f"<ii{len(stamps)}d", 8 + 8 * len(stamps), len(stamps), *stamps)
        start = append(b"ZISRAWATTACH", struct.pack("<i252x", len(times)) + times)
        entry = struct.pack("<2s10xq20x8s80s", b"A1", start, b"CZTIMS", b"TimeStamps")
        append(b"ZISRAWATTDIR", struct.pack("<i252x", 1) + entry, 104)
    Path(path).write_bytes(content)
