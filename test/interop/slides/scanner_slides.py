"""Writes slides as several scanners do, and prints what OpenSlide reads of them."""

import json
import sys
from pathlib import Path
from typing import Any

import numpy as np
import openslide
import tifffile
from PIL import Image

FOLDER = Path(sys.argv[1])
HEIGHT, WIDTH, TILE = 1408, 1152, 128


def picture(height: int, width: int) -> np.ndarray:
    y, x = np.mgrid[:height, :width]
    waves = np.stack([np.sin(x / 23 + y / 57), np.cos(x / 41 - y / 31), np.sin(x / 67) * np.cos(y / 19)], axis=-1)
    return (128 + 90 * waves).astype("uint8")


def write(name: str, pixels: np.ndarray, factors: list[int], pad: bool = False, **first: Any) -> None:
    with tifffile.TiffWriter(FOLDER / name) as tiff:
        for factor in factors:
            height, width = pixels.shape[0] // factor, pixels.shape[1] // factor
            level = np.asarray(Image.fromarray(pixels).reduce(factor))[:height, :width]
            if pad:
                level = np.pad(level, ((0, -height % TILE), (0, -width % TILE), (0, 0)), constant_values=255)
            options = first if factor == 1 else {"subfiletype": 1}
            tiff.write(
                level, tile=(TILE, TILE), compression="zlib", compressionargs={"level": 1}, metadata=None, **options
            )


def philips_xml(factors: list[int]) -> str:
    def attribute(name: str, value: str) -> str:
        return f'<Attribute Name="{name}">{value}</Attribute>'

    def array(name: str, kind: str, items: list[str]) -> str:
        objects = "".join(f'<DataObject ObjectType="{kind}">{item}</DataObject>' for item in items)
        return attribute(name, f"<Array>{objects}</Array>")

    def spacing(mm: float) -> str:
        return attribute("DICOM_PIXEL_SPACING", f"&quot;{mm}&quot; &quot;{mm}&quot;")

    levels = [spacing(0.00025 * factor) for factor in factors]
    scan = attribute("PIM_DP_IMAGE_TYPE", "WSI") + spacing(0.000243)
    scan += array("PIIM_PIXEL_DATA_REPRESENTATION_SEQUENCE", "PixelDataRepresentation", levels)
    # A large tag, as when the photograph of the glass is held here as base64.
    photograph = attribute("PIM_DP_IMAGE_DATA", "A" * 1_500_000)
    macro = attribute("PIM_DP_IMAGE_TYPE", "MACROIMAGE") + spacing(0.03) + photograph
    images = array("PIM_DP_SCANNED_IMAGES", "DPScannedImage", [macro, scan])
    return f'<DataObject ObjectType="DPUfsImport">{images}</DataObject>'


def describe(name: str) -> dict[str, Any]:
    slide = openslide.OpenSlide(FOLDER / name)
    for level, size in enumerate(slide.level_dimensions):
        (FOLDER / f"{name}.{level}.rgb").write_bytes(slide.read_region((0, 0), level, size).convert("RGB").tobytes())
    mpp = slide.properties.get("openslide.mpp-x")
    return {
        "vendor": slide.properties["openslide.vendor"],
        "mpp": mpp and float(mpp),
        "sizes": slide.level_dimensions,
        "downsamples": slide.level_downsamples,
    }


def main() -> None:
    even, odd = picture(HEIGHT, WIDTH), picture(HEIGHT - 5, WIDTH - 3)
    factors = [1, 2, 4, 8, 16, 32]
    write("philips.tif", even, factors, pad=True, software="Philips DP v1.0", description=philips_xml(factors))
    write("aperio.svs", odd, [1, 4, 16], description="Aperio Image Library v12\n|AppMag = 20|MPP = 0.4990")
    write("generic.tif", odd, [1, 2, 4, 8], resolution=(40_000, 40_000), resolutionunit="CENTIMETER")
    write("trestle.tif", even, [1, 4], software="MedScan", description="OverlapsXY= 0 0 0 0", resolution=(0.5, 0.5))
    print(json.dumps({name: describe(name) for name in ("philips.tif", "aperio.svs", "generic.tif", "trestle.tif")}))

    # OpenSlide takes the first one's padding for tissue, and does not read the scales of the next two.
    write("padded.tif", even, factors, pad=True)
    physical = {"PhysicalSizeX": 325, "PhysicalSizeXUnit": "nm", "PhysicalSizeY": 325, "PhysicalSizeYUnit": "nm"}
    tifffile.imwrite(FOLDER / "scale.ome.tif", even[:64, :64], tile=(32, 32), metadata=physical)
    tifffile.imwrite(FOLDER / "imagej.tif", even[:64, :64], imagej=True, resolution=(4, 4), metadata={"unit": "um"})

    write("overlaps.tif", even[:256, :256], [1], software="MedScan", description="OverlapsXY= 64 48")
    xmp = b'<EncodeInfo><iScan ScanRes="0.25"/><TileJointInfo OverlapX="30" OverlapY="0"/></EncodeInfo>'
    write("overlaps.bif", even[:256, :256], [1], extratags=[(700, "B", len(xmp), xmp, True)])
    with tifffile.TiffWriter(FOLDER / "preview-first.tif") as tiff:
        tiff.write(even[::8, ::8], subfiletype=1, metadata=None)
        tiff.write(even, metadata=None)
    tifffile.imwrite(FOLDER / "fractions.tif", (even[:64, :64] / 255).astype("float32"), photometric="rgb")

    dark = np.full((64, 64, 3), 800, "uint16")
    tifffile.imwrite(FOLDER / "stated.tif", dark, tile=(32, 32), extratags=[(281, "H", 1, 4095, True)])
    tifffile.imwrite(FOLDER / "stated.ome.tif", dark, tile=(32, 32), metadata={"SignificantBits": 14})


main()
