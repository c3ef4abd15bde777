"""Writes small image datasets into a folder. An image's width is 10 more than its number, which says what it shows."""

import sys
from pathlib import Path

from PIL import Image

root = Path(sys.argv[1])
CLASSES = ["cat", "dog", "no"]


def write(name: str, content: str | int) -> None:
    path = root / name
    path.parent.mkdir(parents=True, exist_ok=True)
    if isinstance(content, str):
        path.write_text(content)
    else:
        Image.new("RGB", (10 + content, 10)).save(path)


for number in range(30):
    label = CLASSES[number % 3]
    write(f"pets/{label}/p{number // 3}_{number}.{'png' if number % 2 else 'jpg'}", number)
    write(f"presplit/{'train' if number % 2 else 'test'}/{label}/{number}.png", number)
    write(f"images/{number}.png", number)
    for dataset in ("yolo", "unnamed"):
        write(f"{dataset}/images/{number}.jpg", number)
        if number > 0:
            write(f"{dataset}/labels/{number}.txt", f"{number % 3} 0.5 0.5 0.{number + 10} 0.2\n")
    box = f"<bndbox><xmin>1</xmin><ymin>1</ymin><xmax>{number + 2}</xmax><ymax>5</ymax></bndbox>"
    voc = "voc/VOCdevkit/VOC2012"
    write(f"{voc}/JPEGImages/2012_{number}.jpg", number)
    write(
        f"{voc}/Annotations/2012_{number}.xml", f"<annotation><object><name>{label}</name>{box}</object></annotation>"
    )

write("yolo/classes.txt", "".join(f"{name}\n" for name in CLASSES))
write("labels.csv", "image_id,dx\n" + "".join(f"{number},{CLASSES[number % 3]}\n" for number in range(30)))
write("table.csv", "id,label\n" + "".join(f"{number},{CLASSES[number % 3]}\n" for number in range(30)))
