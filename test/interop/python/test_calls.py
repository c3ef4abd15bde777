import contextlib
import io
import json
import os
import pickle
import signal
import subprocess
import sys
import typing
from pathlib import Path

import shardsplit
import typing_extensions
from support import InNewFolder, visits_csv


def undeclared_keys(value, kind, path=""):
    """Where a result and its type differ in their keys."""
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if typing_extensions.is_typeddict(kind):
        hints = typing_extensions.get_type_hints(kind)
        yield from (f"{path}.{key}" for key in (value.keys() - hints.keys()) | (kind.__required_keys__ - value.keys()))
        for key in value.keys() & hints.keys():
            yield from undeclared_keys(value[key], hints[key], f"{path}.{key}")
    elif origin in (list, dict):
        for item in value.values() if origin is dict else value:
            yield from undeclared_keys(item, arguments[-1], path)


class Calls(InNewFolder):
    def assertTyped(self, value, kind):
        self.assertEqual(list(undeclared_keys(value, kind)), [])

    def test_split_takes_paths_and_gives_what_the_command_gives(self):
        manifest = shardsplit.split(
            visits_csv(100), out=Path("é out"), stratify="label", group=("patient",), chunk_records=30
        )
        flags = ["--out", "other", "--stratify", "label", "--group", "patient", "--chunk-records", "30", "--json"]
        printed = subprocess.check_output([sys.executable, "-m", "shardsplit", "run", "visits.csv", *flags])
        # The report, which "files" lists, says how long the job took.
        self.assertEqual({**manifest, "files": []}, {**json.loads(printed), "files": []})
        self.assertTyped(manifest, shardsplit.Manifest)

    def test_inspect_describes_the_fields(self):
        found = shardsplit.inspect([visits_csv(100)], delimiter="comma")
        self.assertEqual([field["name"] for field in found["fields"]][:3], ["id", "label", "patient"])
        self.assertTyped(found, shardsplit.Inspection)

    def test_audit_lists_leaks_and_finds_none_once_groups_are_kept(self):
        shardsplit.split(visits_csv(100), out="leaky")
        splits = {"train": Path("leaky/train_chunk_00000.csv"), "test": ["leaky/test_chunk_00000.csv"]}
        found = shardsplit.audit(splits, link=["patient"], label="label")
        patients = [
            [row.split(",")[2] for row in Path(f"leaky/{name}_chunk_00000.csv").read_text().split()[1:]]
            for name in splits
        ]
        leaked = sum(patient in patients[0] for patient in patients[1])
        self.assertEqual(
            [(leak["from"], leak["to"], leak["records"]) for leak in found["leaks"]], [("train", "test", leaked)]
        )
        self.assertTyped(found, shardsplit.Audit)
        shardsplit.split("visits.csv", out="clean", group="patient")
        self.assertEqual(shardsplit.audit(Path("clean"), link="patient")["leaks"], [])

    def test_the_manifest_of_each_method_is_typed(self):
        for settings in [
            {"time": "id", "gap": 2, "group": "patient", "leaks": "keep-last", "layout": "single"},
            {"balance": "label", "stratify": "id:quantiles=2", "link": "patient"},
        ]:
            self.assertTyped(
                shardsplit.split(visits_csv(100), out="out", overwrite=True, **settings), shardsplit.Manifest
            )

    def test_verify_raises_at_damage(self):
        shardsplit.split(visits_csv(100), out="out")
        self.assertTyped(shardsplit.verify(Path("out")), shardsplit.Verification)
        Path("out/val_chunk_00000.csv").unlink()
        with self.assertRaisesRegex(shardsplit.InputError, "val_chunk_00000.csv is missing.*--overwrite"):
            shardsplit.verify("out")
        shardsplit.split("visits.csv", out="out", overwrite=True)
        self.assertEqual(shardsplit.verify("out")["problems"], [])

    def test_an_error_has_file_place_and_remedy_even_from_another_process(self):
        Path("a.jsonl").write_text('{"id":1}\n{"id":\n{"id":3}\n')
        with self.assertRaises(shardsplit.InputError) as caught:
            shardsplit.split("a.jsonl", out="out", stratify="id")
        error = pickle.loads(pickle.dumps(caught.exception))
        self.assertEqual((error.file, error.place["line"]), ("a.jsonl", 2))
        self.assertTrue(error.remedy and str(error).endswith(error.remedy) and error.problem in str(error))

    def test_wrong_settings_are_usage_errors(self):
        for settings, message in [
            ({"chunk_record": 5}, 'Did you mean "chunk_records"'),
            ({"folds": 1}, "must be a whole number"),
            ({"seed": float("nan")}, "NaN"),
            ({"stratify": {"a", "b"}}, "cannot be a set"),
        ]:
            with self.assertRaisesRegex(shardsplit.UsageError, message):
                shardsplit.split("visits.csv", out="out", **settings)

    def test_a_warning_points_at_the_caller(self):
        with self.assertWarnsRegex(shardsplit.ShardsplitWarning, "empty|no records") as caught:
            shardsplit.split(visits_csv(2), out="out")
        self.assertEqual(caught.filename, __file__)

    def test_a_bar_is_drawn_if_asked_for_and_else_not_into_a_file(self):
        for progress, is_drawn in [(True, True), (None, False)]:
            with contextlib.redirect_stderr(io.StringIO()) as printed:
                shardsplit.split(visits_csv(100), out=f"out{progress}", progress=progress)
            self.assertEqual("write: " in printed.getvalue(), is_drawn)

    def test_ctrl_c_stops_the_job_and_the_same_call_resumes_it(self):
        def interrupt(progress):
            if progress["stage"] == "write":
                os.kill(os.getpid(), signal.SIGINT)

        job = {"inputs": visits_csv(3000), "out": "out", "chunk_records": 2, "shard_size": 2000}
        self.addCleanup(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, signal.default_int_handler))
        with self.assertRaises(KeyboardInterrupt):
            shardsplit.split(**job, progress=interrupt)
        self.assertFalse(Path("out/manifest.json").exists())
        seen = []
        self.assertEqual(shardsplit.split(**job, progress=seen.append)["records"], 3000)
        self.assertEqual(seen[0]["stage"], "write")
        self.assertTyped(seen[0], shardsplit.Progress)
