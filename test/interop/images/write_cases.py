"""Writes the small datasets that docs/images.md names into the working folder."""

import io
import json
import tarfile
from pathlib import Path

from PIL import Image

COUNT = 20


def write(name: str, content: bytes | str) -> None:
    path = Path(name)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)


def picture(number: int, kind: str = "JPEG") -> bytes:
    buffer = io.BytesIO()
    Image.new("RGB", (8, 8), (10 * number, 0, 0)).save(buffer, kind)
    return buffer.getvalue()


for i in range(COUNT):
    jpg, png, pet = picture(i), picture(i, "PNG"), ["cat", "dog"][i % 2]
    for name in (
        f"pets/{pet}/{i}",
        f"images/{i}",
        f"captioned/{i}",
        f"yolo/images/{i}",
        f"voc/VOCdevkit/VOC2012/JPEGImages/{i}",
    ):
        write(f"{name}.jpg", jpg)
    for name in (
        f"scans/{['benign', 'malignant'][i % 2]}/p{i % 10}_{i}",
        f"segmentation/images/{i}",
        f"segmentation/masks/{i}",
        f"outlines/o{i}",
    ):
        write(f"{name}.png", png)
    for version in ("noisy", "clean"):
        write(f"speech/{version}/{i}.wav", b"RIFF\0\0\0\0WAVE" + bytes([i]))
    write(f"yolo/labels/{i}.txt", f"{i % 2} .5 .5 .2 .2\n")
    write(f"voc/VOCdevkit/VOC2012/Annotations/{i}.xml", f"<annotation><object><name>{pet}</name></object></annotation>")

numbers = range(COUNT)
write("labels.csv", "image_id,dx,lesion_id\n" + "".join(f"{i},d{i % 2},l{i % 10}\n" for i in numbers))
write("captioned/metadata.csv", "file_name,style\n" + "".join(f"{i}.jpg,s{i % 2}\n" for i in numbers))
write("pairs.csv", "image,mask,patient\n" + "".join(f"images/{i}.jpg,outlines/o{i}.png,p{i % 10}\n" for i in numbers))
coco = {
    "info": {},
    "images": [{"id": i, "file_name": f"{i}.jpg", "width": 8, "height": 8} for i in numbers],
    "annotations": [{"id": i, "image_id": i, "category_id": i % 2, "bbox": [0, 0, 4, 4]} for i in numbers],
    "categories": [{"id": 0, "name": "cat"}, {"id": 1, "name": "dog"}],
}
write("annotations.json", json.dumps(coco))
Path("shards").mkdir()
with tarfile.open("shards/0.tar", "w") as tar:
    for i in numbers:
        for suffix, content in (("cls", b"%d" % (i % 2)), ("jpg", picture(i))):
            member = tarfile.TarInfo(f"{i}.{suffix}")
            member.size = len(content)
            tar.addfile(member, io.BytesIO(content))
