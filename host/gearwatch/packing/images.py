"""Image files to planes of pixels and back, for the images that Pillow reads without any loss."""

from __future__ import annotations

import io
import math
import warnings
from typing import Any, get_args

import numpy as np
from PIL import Image, ImageFile, PngImagePlugin, TiffImagePlugin

from gearwatch.errors import InputError
from gearwatch.packing.container import MAX_SIDE, MAX_SYMBOLS, PLANES, Format, Picture
from gearwatch.packing.models import Samples

FORMATS = get_args(Format)
_PNG_END = b"\0\0\0\0IEND\xae\x42\x60\x82"
_PLAIN_TIFF_CODECS = {"raw", "packbits", "tiff_lzw", "tiff_deflate", "tiff_adobe_deflate", "group3", "group4"}
_TIFF_LAYOUT_TAGS = {*range(254, 260), 262, 266, 273, *range(277, 285), 296, 317, 320, *range(322, 326), 338, 339}


class NotPixelsError(Exception):
    """The file is best kept as bytes. The message says why, and is empty if it is no image at all."""


def image_format(data: bytes) -> str | None:
    """Pillow's name for the format of an image that could be packed or is a usual photograph; otherwise None."""
    try:
        with warnings.catch_warnings(action="ignore"):
            found = Image.open(io.BytesIO(data), formats=[*FORMATS, "JPEG", "GIF", "WEBP"]).format
    except Exception:  # Pillow's readers raise many kinds for a file that only starts like an image
        return None
    return "JPEG" if found == "MPO" else found


def read_image(data: bytes) -> tuple[Picture, Samples]:
    if (found := image_format(data)) not in FORMATS:
        raise NotPixelsError(f"a {found} file is already smaller than its pixels would be" if found else "")
    try:
        with warnings.catch_warnings(action="ignore"), Image.open(io.BytesIO(data), formats=FORMATS) as image:
            _check_exact(image)
            _check_alone(image, data)
            pixels = np.asarray(image)
            picture = _describe(image)
    except NotPixelsError:
        raise
    except Exception as error:
        first_line = str(error).partition("\n")[0]
        raise NotPixelsError(f"it cannot be read as a {found} image ({first_line})") from None
    planes = pixels.reshape(picture.height, picture.width, -1).transpose(2, 0, 1)
    samples = planes.astype(np.uint16 if picture.mode == "I;16" else np.uint8, order="C")
    if picture.format != "PNG" or picture.mode == "P":  # any other PNG is sure to be written again, and slowly
        try:
            write_image(picture, samples, "")
        except InputError:
            raise NotPixelsError(f"its pixels could not be written as {found} again") from None
    return picture, samples


def _mode(image: Image.Image) -> str:
    return "I;16" if image.mode == "I;16B" or (image.format, image.mode) == ("PPM", "I") else image.mode


def _check_exact(image: ImageFile.ImageFile) -> None:
    """Pillow quietly cuts 16-bit colour to 8 bits, and shows one page of many."""
    if getattr(image, "n_frames", 1) > 1:
        raise NotPixelsError("it has several frames")
    if _mode(image) not in PLANES:
        raise NotPixelsError(f"its pixels are of a kind that has no model (mode {image.mode})")
    if max(image.size) > MAX_SIDE or image.width * image.height * PLANES[_mode(image)] > MAX_SYMBOLS:
        raise NotPixelsError(f"it has over {MAX_SYMBOLS:,} samples, or a side of over {MAX_SIDE:,}")
    for codec, _, _, arguments in image.tile:
        settings = arguments if isinstance(arguments, tuple) else (arguments,)
        cut = ";16" in str(settings[0]) and _mode(image) != "I;16"
        altered = "a" in str(settings[0]) or "X" in str(settings[0])  # premultiplied alpha, or a plane that is skipped
        rescaled = codec in ("ppm", "ppm_plain") and image.mode != "1" and settings[-1] != 255
        unkeyed = settings[0] in ("L;2", "L;4") and "transparency" in image.info  # the levels are scaled, the key not
        if cut or altered or rescaled or unkeyed:
            raise NotPixelsError("its samples would be changed on reading")
    if isinstance(image, TiffImagePlugin.TiffImageFile):
        if image.info["compression"] not in _PLAIN_TIFF_CODECS:
            raise NotPixelsError("it is already smaller than its pixels would be")
        if set(image.tag_v2) - _TIFF_LAYOUT_TAGS - {TiffImagePlugin.ICCPROFILE}:
            raise NotPixelsError("it has TIFF tags that would be lost")
        if max(image.tag_v2.get(TiffImagePlugin.BITSPERSAMPLE, (1,))) > 8 and _mode(image) != "I;16":
            raise NotPixelsError("its samples would be changed on reading")


def _check_alone(image: ImageFile.ImageFile, data: bytes) -> None:
    """Pillow passes over whatever follows an image, such as the next frame of a PNM stream."""
    codec, _, end, _ = image.tile[0]
    if image.format == "PNG":
        end = data.find(_PNG_END) + len(_PNG_END) if _PNG_END in data else len(data)
    elif image.format == "BMP":
        end = int.from_bytes(data[2:6], "little") or len(data)
    elif image.format == "PPM" and codec == "raw":
        pixel_bits = {"1": 1, "I;16": 16}.get(_mode(image), 8 * PLANES[_mode(image)])
        end += image.height * math.ceil(image.width * pixel_bits / 8)
    else:
        return
    if data[end:].strip():
        raise NotPixelsError("more data follows the image")


def _describe(image: Image.Image) -> Picture:
    info, clear = image.info, image.info.get("transparency")
    fields: dict[str, Any] = {key: info.get(key) or None for key in ("icc_profile", "exif")}
    if "dpi" in info and all(0 < float(value) <= 1e7 for value in info["dpi"]):
        fields["dpi"] = tuple(map(float, info["dpi"]))
    if image.mode == "P":
        fields["palette"] = bytes(image.getpalette() or ())
    if isinstance(clear, bytes):
        fields["alphas"] = clear
    elif clear is not None:
        fields["clear_colour"] = clear if isinstance(clear, tuple) else (clear,)
    if isinstance(image, PngImagePlugin.PngImageFile):
        fields["text"] = {key: str(value) for key, value in image.text.items()}
    shape = {"format": image.format, "mode": _mode(image), "width": image.width, "height": image.height}
    return Picture.model_validate(shape | fields)


def write_image(picture: Picture, samples: Samples, suffix: str) -> bytes:
    """The image in the format that a file name's `suffix` stands for, or in its own if that stands for none."""
    wanted = Image.registered_extensions().get(suffix.lower(), picture.format)
    remedy = f"Give the output a name that ends in .{picture.format.lower()}."
    if wanted not in FORMATS:
        raise InputError(f"It holds exact pixels, which gearwatch does not write as {wanted}. {remedy}")
    try:
        image = _build(picture, samples)
        out = io.BytesIO()
        image.save(out, wanted, **_save_options(picture))
        if _looks_the_same(image, picture, out):
            return out.getvalue()
    except Exception:  # each of Pillow's writers refuses a mode or a setting in its own way
        pass
    raise InputError(f"Its pixels (mode {picture.mode}) cannot be written exactly as {wanted}. {remedy}")


def _build(picture: Picture, samples: Samples) -> Image.Image:
    pixels = samples.transpose(1, 2, 0).astype(samples.dtype.newbyteorder("<"), order="C", copy=False)
    layout = "1;8" if picture.mode == "1" else picture.mode
    image = Image.frombytes(picture.mode, (picture.width, picture.height), pixels.tobytes(), "raw", layout)
    if picture.palette is not None:
        image.putpalette(picture.palette)
    return image


def _save_options(picture: Picture) -> dict[str, Any]:
    text = PngImagePlugin.PngInfo()
    for key, value in picture.text.items():
        text.add_text(key, value)
    clear = picture.clear_colour
    transparency = picture.alphas if clear is None else clear if len(clear) > 1 else clear[0]
    options = {"icc_profile": picture.icc_profile, "exif": picture.exif, "dpi": picture.dpi, "pnginfo": text}
    return {key: value for key, value in (options | {"transparency": transparency}).items() if value is not None}


def _looks_the_same(image: Image.Image, picture: Picture, written: io.BytesIO) -> bool:
    """A format may drop the alpha plane or a transparent colour without a word."""
    with warnings.catch_warnings(action="ignore"), Image.open(written) as again:
        if (picture.alphas or picture.clear_colour) and "transparency" not in again.info:
            return False
        if picture.mode == "P":
            return again.convert("RGB").tobytes() == image.convert("RGB").tobytes()
        return np.array_equal(np.asarray(again), np.asarray(image))
