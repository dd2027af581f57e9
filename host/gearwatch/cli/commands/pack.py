"""`gearwatch pack` and `gearwatch unpack`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from gearwatch.cli.options import Force, Json, Output


class Model(StrEnum):
    PREDICTIVE = "predictive"
    ZERO_ORDER = "zero-order"


def pack(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="An image, or any other file.", show_default=False)],
    output: Output,
    model: Annotated[
        Model, typer.Option("--model", help="Predict each symbol from its neighbours, or use only its frequency.")
    ] = Model.PREDICTIVE,
    as_bytes: Annotated[bool, typer.Option("--bytes", help="Keep an image's very file, not just its pixels.")] = False,
    force: Force = False,
    json: Json = False,
) -> None:
    """Compress a photo or any file without loss, by arithmetic coding."""
    from gearwatch.cli.output import print_json, print_table, progress
    from gearwatch.packing.files import pack_file

    with progress("Packing") as watch:
        zero_order = model is Model.ZERO_ORDER
        report = pack_file(file, output, zero_order=zero_order, as_bytes=as_bytes, overwrite=force, progress=watch)
    if json:
        print_json({"model": model.value} | vars(report))
        return
    if report.note:
        print(report.note)
    figures = {
        "zero-order entropy": report.entropy_bits,
        "Huffman code": report.huffman_bits,
        f"arithmetic code, {model.value}" if report.method != "stored" else "stored as it is": report.payload_bits,
    }
    rows = [[name, f"{bits:.4f}", round(bits * report.symbols / 8)] for name, bits in figures.items()]
    print_table(None, [f"{report.symbols:,} symbols ({report.content})", "bits a symbol", "bytes"], rows)
    print(f"Wrote {output}: {report.packed_bytes:,} bytes, from {report.input_bytes:,}.")


def unpack(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A file made by `pack`.", show_default=False)],
    output: Output,
    force: Force = False,
    json: Json = False,
) -> None:
    """Restore a packed file. Pixels are written as the output's name says: .png, .tiff, .bmp or .ppm."""
    from gearwatch.cli.output import print_json, progress
    from gearwatch.packing.files import unpack_file

    with progress("Unpacking") as watch:
        size = unpack_file(file, output, overwrite=force, progress=watch)
    if json:
        print_json({"output_bytes": size})
    else:
        print(f"Wrote {output}: {size:,} bytes.")


def register(app: typer.Typer) -> None:
    app.command()(pack)
    app.command()(unpack)
