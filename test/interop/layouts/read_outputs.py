"""Opens each output with its usual reader, and prints {output: {split: [[number, label], ...]}}."""

import json
import os
import sys
from pathlib import Path
from typing import Any

os.environ["HF_HUB_OFFLINE"] = "1"
os.environ["HF_HOME"] = str(Path(sys.argv[1], "cache"))

import yaml
from datasets import load_dataset
from PIL import Image
from torchvision.datasets import ImageFolder, VOCDetection

Found = dict[str, list[tuple[int, Any]]]
os.chdir(sys.argv[1])


def image_folder(out: str) -> Found:
    splits = {name: ImageFolder(f"{out}/{name}") for name in ("train", "val")}
    return {name: [(image.width - 10, data.classes[label]) for image, label in data] for name, data in splits.items()}


def hugging_face(splits: Any, field: str = "label") -> Found:
    def pair(data: Any, row: Any) -> tuple[int, str]:
        label = row[field] if isinstance(row[field], str) else data.features[field].names[row[field]]
        return (row["image"].width - 10 if "image" in row else row["id"], label)

    return {str(name): [pair(data, row) for row in data] for name, data in splits.items()}


def voc(roots: dict[str, str]) -> Found:
    def pair(image: Image.Image, target: Any) -> tuple[int, str]:
        [found] = target["annotation"]["object"]
        assert int(found["bndbox"]["xmax"]) - 2 == image.width - 10
        return (image.width - 10, found["name"])

    return {name: [pair(*sample) for sample in VOCDetection(root, "2012", name)] for name, root in roots.items()}


def yolo(out: str) -> Found:
    """Follows the rules of Ultralytics' loader, which is not installed because of its licence and size."""
    folder = Path(out).resolve()
    config = yaml.safe_load((folder / "data.yaml").read_text())
    assert "path" not in config and config["nc"] == len(config["names"])
    found: Found = {"train": [], "val": []}
    for split, pairs in found.items():
        for entry in config[split] if isinstance(config[split], list) else [config[split]]:
            source = folder / entry
            if source.is_dir():
                images = [str(path) for path in source.rglob("*.jpg")]
            else:
                lines = source.read_text().splitlines()
                images = [line.replace("./", f"{folder}/") if line.startswith("./") else line for line in lines]
            for image in images:
                assert Path(image).is_absolute()
                number = Image.open(image).width - 10
                label = Path("/labels/".join(image.rsplit("/images/", 1))).with_suffix(".txt")
                cells = label.read_text().split() if label.exists() else []
                assert not cells or cells[3] == f"0.{number + 10}"
                pairs.append((number, config["names"][int(cells[0])] if cells else None))
    return found


results = {
    "ImageFolder": image_folder("pets-out"),
    "ImageFolder of links": image_folder("links-out"),
    "imagefolder": hugging_face(load_dataset("imagefolder", data_dir="pets-out")),
    "imagefolder with a lookup": hugging_face(load_dataset("imagefolder", data_dir="lookup-out"), "dx"),
    "folders of folds": hugging_face(load_dataset("image-folds-out")),
    "folders that were split before": hugging_face(load_dataset("presplit-out")),
    "chunks of folds": hugging_face(load_dataset("folds-out")),
    "single files": hugging_face(load_dataset("single-out")),
    "VOC folders": voc({name: f"voc-out/{name}" for name in ("train", "val")}),
    "VOC lists": voc({"train": "voc", "val": "voc"}),
    **{name: yolo(name) for name in ("yolo-out", "yolo-lists-out", "yolo", "yolo-folds-out", "unnamed-out")},
}
print(json.dumps(results))
