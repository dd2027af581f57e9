"""`gearwatch pack` and `unpack`: exact, as short as promised, and never fooled by damage."""

import hashlib
import io
import json
import struct
import zlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image, PngImagePlugin
from scipy import ndimage, stats

from gearwatch.errors import InputError
from gearwatch.packing import arithmetic, models
from gearwatch.packing.archive import pack, unpack
from gearwatch.packing.container import MAX_SYMBOLS, read_container, write_container
from gearwatch.packing.files import pack_file, unpack_file
from gearwatch.packing.information import entropy_bits, huffman_bits
from tests.support import FIXTURES

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=60)
both_models = pytest.mark.parametrize("zero_order", [False, True], ids=["predictive", "zero-order"])
QUIET = {"overwrite": True, "progress": lambda done, total: None}


def photo(height, width, planes=1):
    """A synthetic stand-in for a photograph: a lit, textured gear with sensor noise. Levels are from 0 to 1."""
    rng = np.random.default_rng(height)
    y, x = np.mgrid[-1 : 1 : height * 1j, -1 : 1 : width * 1j]
    gear = np.hypot(x, y) < 0.7 + 0.08 * np.sign(np.sin(17 * np.arctan2(y, x)))
    light = ndimage.gaussian_filter(0.25 + 0.4 * gear + 0.1 * x + 0.3 * rng.standard_normal(x.shape), 1.5)
    tinted = light[..., None] * np.linspace(1, 0.7, planes) + 0.006 * rng.standard_normal((height, width, planes))
    return np.clip(tinted, 0, 1).squeeze(axis=2) if planes == 1 else np.clip(tinted, 0, 1)


def picture(mode, height=37, width=53):
    if mode == "I;16":
        return Image.fromarray((photo(height, width) * 65_535).astype(np.uint16))
    if mode == "1":
        return Image.fromarray(photo(height, width) > 0.45)
    colour = Image.fromarray((photo(height, width, 4) * 255).astype(np.uint8))
    return colour.convert("RGB").quantize(60) if mode == "P" else colour.convert(mode)


def saved(image, kind="PNG", **options):
    out = io.BytesIO()
    image.save(out, kind, **options)
    return out.getvalue()


def opened(data):
    return Image.open(io.BytesIO(data))


def assert_same_pixels(data, image):
    again = opened(data)
    assert (again.mode, again.size, again.getpalette()) == (image.mode, image.size, image.getpalette())
    assert np.array_equal(again, image)


def test_the_coder_scales_as_the_paper_says():
    """Three symbols with counts 1, 2 and 1. The first is two E1 steps and the last two E2 steps. The middle one is an
    E3 step, whose bit comes out after the next, and opposite to it."""
    coder, cumulative = arithmetic.encoder(8), np.array([0, 1, 3, 4])
    for symbol in (0, 2, 1, 1, 0):
        arithmetic.code_symbol(*coder, cumulative, symbol)
    code = arithmetic.finish(coder)
    assert f"{int.from_bytes(code):016b}"[: coder.bits] == "00" + "11" + "0110" + "01"
    coder = arithmetic.decoder(code)
    assert [arithmetic.code_symbol(*coder, cumulative, 0) for _ in range(5)] == [0, 2, 1, 1, 0]


@both_models
@seeded
@given(st.binary(max_size=60), st.integers(1, 40))
def test_any_bytes_round_trip(zero_order, piece, repeats):
    assert unpack(pack(piece * repeats, zero_order=zero_order)[0]) == piece * repeats


@both_models
@pytest.mark.parametrize(
    ("mode", "kind"),
    [(mode, "PNG") for mode in ("1", "L", "P", "LA", "RGB", "RGBA", "I;16")]
    + [("1", "BMP"), ("RGB", "BMP"), ("CMYK", "TIFF"), ("I;16", "TIFF"), ("L", "PPM"), ("1", "PPM")],
)
def test_pixels_round_trip(mode, kind, zero_order):
    original = saved(picture(mode), kind)
    packed, report = pack(original, zero_order=zero_order)
    assert report.content == "pixels"
    assert opened(unpack(packed)).format == kind
    assert_same_pixels(unpack(packed), opened(original))


@seeded
@given(st.integers(1, 9), st.integers(1, 9), st.sampled_from(["L", "RGB", "I;16"]), st.integers(1, 3), st.randoms())
def test_any_small_image_round_trips(height, width, mode, repeat, random):
    top, planes = (65_535 if mode == "I;16" else 255), 3 if mode == "RGB" else 1
    values = [random.choice([0, 0, top, random.randint(0, top)]) for _ in range(height * width * planes)]
    pixels = np.array(values, np.uint16 if mode == "I;16" else np.uint8).reshape(height, width, planes)
    pixels = np.pad(pixels.repeat(repeat, axis=0), ((0, 0), (0, 20 * (repeat - 1)), (0, 0)))  # worth coding
    image = Image.fromarray(pixels if planes == 3 else pixels[..., 0])
    assert_same_pixels(unpack(pack(saved(image))[0]), image)


@pytest.mark.parametrize("mode", ["1", "L", "RGB", "nearly blank"])
def test_the_zero_order_payload_is_within_a_thousandth_of_the_entropy(mode):
    image = Image.fromarray(photo(512, 512) > 0.74) if mode == "nearly blank" else picture(mode, 512, 512)
    entropy = stats.entropy(np.unique(image, return_counts=True)[1], base=2)
    packed, report = pack(saved(image), zero_order=True)
    assert report.entropy_bits == pytest.approx(entropy)
    assert (
        8 * len(read_container(packed)[1]) / np.asarray(image).size
        == report.payload_bits
        == pytest.approx(entropy, rel=1e-3)
    )
    assert report.payload_bits < report.huffman_bits


def test_entropy_and_huffman_of_known_counts():
    assert entropy_bits(np.array([4, 0, 2, 1, 1])) == huffman_bits(np.array([4, 0, 2, 1, 1])) == 1.75
    assert huffman_bits(np.array([45, 13, 12, 16, 9, 5])) == pytest.approx(2.24)
    assert (entropy_bits(np.array([9])), huffman_bits(np.array([9]))) == (0, 1)
    assert entropy_bits(np.zeros(4, int)) == huffman_bits(np.zeros(4, int)) == 0


def test_the_counts_of_a_huge_file_are_scaled_to_fit_the_coder():
    counts = models.scaled_counts(np.array([MAX_SYMBOLS - 65_534, 0] + [1] * 65_534))
    assert sum(counts) <= models.MAX_TOTAL_COUNT
    assert counts[1:4] == [0, 1, 1]


@pytest.mark.parametrize(
    "image",
    [
        *(picture(mode, 200, 300) for mode in ("1", "L", "P", "RGB", "I;16")),
        picture("L", 100, 150).resize((450, 300), Image.Resampling.NEAREST),
        picture("L", 200, 300).point(lambda level: level // 8 * 8),
    ],
    ids=["1", "L", "P", "RGB", "I;16", "enlarged", "stretched"],
)
def test_the_default_model_is_smaller_than_png(image):
    png = saved(image, optimize=True)
    packed, _ = pack(png)
    assert len(packed) < len(png)
    assert_same_pixels(unpack(packed), opened(png))


def test_noise_is_stored_and_text_shrinks():
    noise = np.random.default_rng(1).bytes(300_000)
    packed, report = pack(noise)
    assert (report.method, unpack(packed)) == ("stored", noise)
    assert len(packed) < len(noise) + 100
    text = "".join(f"{index / 1000:.3f},{index * index % 977}\n" for index in range(30_000)).encode()
    packed, report = pack(text)
    assert unpack(packed) == text
    assert report.payload_bits < 0.9 * report.entropy_bits


def test_metadata_and_transparency_are_kept():
    text, exif = PngImagePlugin.PngInfo(), Image.Exif()
    text.add_text("Comment", "tooth 7, Flanke ü")
    exif[274] = 6
    for mode, clear in [("P", bytes(range(60))), ("P", 3), ("RGB", (1, 2, 3)), ("L", 0)]:
        png = saved(picture(mode), pnginfo=text, exif=exif, dpi=(300, 300), icc_profile=b"icc", transparency=clear)
        packed, report = pack(png)
        assert report.content == "pixels"
        assert opened(unpack(packed)).info == opened(png).info


def deep_colour_png():
    def chunk(body):
        return struct.pack(">I", len(body) - 4) + body + struct.pack(">I", zlib.crc32(body))

    chunks = b"IHDR" + struct.pack(">2I5B", 1, 1, 16, 2, 0, 0, 0), b"IDAT" + zlib.compress(b"\0abcdef"), b"IEND"
    return b"\x89PNG\r\n\x1a\n" + b"".join(map(chunk, chunks))


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (saved(picture("RGB"), "JPEG"), "already smaller"),
        (saved(picture("RGB"), "TIFF", compression="jpeg"), "already smaller"),
        (saved(picture("L"), "TIFF", save_all=True, append_images=[picture("L")]), "several frames"),
        (saved(picture("L"), "TIFF", description="flank 3"), "tags"),
        (saved(picture("L").convert("F"), "TIFF"), "no model"),
        (saved(picture("RGB"))[:900], "cannot be read"),
        (saved(picture("RGBA"), "BMP"), "changed"),
        (deep_colour_png(), "changed"),
        (b"P6 1 1 1000 \0\1\0\2\0\3", "changed"),
        (saved(picture("L"), "PPM") * 2, "more data follows"),
        (saved(picture("L")) + b"an appended archive", "more data follows"),
        (saved(picture("L"), "BMP") + b"an appended archive", "more data follows"),
        (b"P5 131073 1 255 ", "a side of over"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_image_whose_pixels_would_not_say_all_is_kept_byte_for_byte(data, reason):
    packed, report = pack(data)
    assert (report.content, unpack(packed)) == ("bytes", data)
    assert reason in report.note


def test_a_16_bit_pgm_is_packed_as_pixels():
    data = saved(picture("I;16"), "PPM")
    packed, report = pack(data)
    assert (report.content, unpack(packed)) == ("pixels", data)


def test_pixels_go_into_any_format_that_holds_them_exactly_and_no_other():
    packed, _ = pack(saved(picture("RGB")))
    for suffix, kind in {".BMP": "BMP", ".tif": "TIFF", ".ppm": "PPM", ".restored": "PNG"}.items():
        assert opened(unpack(packed, suffix)).format == kind
        assert_same_pixels(unpack(packed, suffix), picture("RGB"))
    for mode, suffix in [("RGB", ".jpg"), ("RGBA", ".ppm"), ("I;16", ".bmp")]:
        with pytest.raises(InputError, match=r"ends in \.png"):
            unpack(pack(saved(picture(mode)))[0], suffix)


def test_every_changed_byte_and_every_cut_is_refused():
    packed, _ = pack(b"the quick brown gear " * 9)
    for at in range(len(packed)):
        for damaged in (packed[:at], packed[:at] + bytes([packed[at] ^ 1]) + packed[at + 1 :], packed + packed[at:]):
            with pytest.raises(InputError, match="damaged"):
                unpack(damaged)


@pytest.mark.parametrize(
    "change",
    [
        {"symbols": MAX_SYMBOLS},
        {"symbols": MAX_SYMBOLS + 1},
        {"crc32": 1},
        {"method": "stored"},
        {"method": "zero-order"},
        {"method": "colour-blend"},
        {"repeats": (2, 1)},
        {"levels": (256,)},
    ],
    ids=str,
)
def test_a_false_description_under_a_valid_checksum_is_refused(change):
    description, code = read_container(pack(b"the quick brown gear " * 9)[0])
    with pytest.raises(InputError, match="damaged"):
        unpack(write_container(description.model_copy(update=change), code))


def test_a_newer_format_is_refused():
    content = b"\x89GWP\x02" + bytes(9)
    with pytest.raises(InputError, match=r"format 2.*Upgrade gearwatch"):
        unpack(content + hashlib.sha256(content).digest()[:16])


def test_files_of_format_1_still_open():
    """One for each method. Each is checked against the CRC of what was packed."""
    for path in (paths := sorted((FIXTURES / "pack-v1").glob("*.gwp"))):
        assert read_container(path.read_bytes())[0].method == path.stem
        assert unpack(path.read_bytes())
    assert len(paths) == 6
    assert unpack((FIXTURES / "pack-v1" / "context.gwp").read_bytes()) == b"the quick brown gear " * 9


def test_the_commands(gearwatch, tmp_path):
    source, packed, restored = tmp_path / "tooth [7].png", tmp_path / "tooth.gwp", tmp_path / "again.png"
    picture("RGB").save(source)
    assert "Huffman" in gearwatch("pack", source, "-o", packed).stdout
    gearwatch("unpack", packed, "-o", restored)
    assert_same_pixels(restored.read_bytes(), picture("RGB"))

    options = "--model", "zero-order", "--bytes", "--force", "--json"
    report = json.loads(gearwatch("pack", source, "-o", packed, *options).stdout)
    assert (report["model"], report["content"], report["packed_bytes"]) == (
        "zero-order",
        "bytes",
        packed.stat().st_size,
    )
    packed.write_bytes(packed.read_bytes()[:-1])
    assert "damaged" in gearwatch("unpack", packed, "-o", restored, "--force", status=2).stderr
    assert_same_pixels(restored.read_bytes(), picture("RGB"))


def test_bad_paths_are_refused_and_nothing_is_written(tmp_path):
    huge, out = tmp_path / "huge", tmp_path / "out"
    with huge.open("wb") as file:
        file.truncate(MAX_SYMBOLS + 1)
    for source, output, words in [
        (huge, out, "limit of 256 MiB"),
        (huge, huge, "the input itself"),
        (tmp_path / "absent", out, "Cannot pack .*absent"),
        (tmp_path, out, "Cannot pack"),
    ]:
        with pytest.raises(InputError, match=words):
            pack_file(source, output, zero_order=False, as_bytes=False, **QUIET)
    with pytest.raises(InputError, match="not made by gearwatch pack"):
        unpack_file(FIXTURES / "wire-v1.bin", out, **QUIET)
    assert list(tmp_path.iterdir()) == [huge]
