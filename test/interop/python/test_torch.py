import json
import multiprocessing
import os
import pickle
import threading
from datetime import timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import unquote, urlsplit

import chunk_dataset
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import shardsplit
import torch
import torch.distributed as dist
from shardsplit.torch import ChunkDataset
from support import InNewFolder, visits_csv
from torch.utils.data import DataLoader, TensorDataset

RECORDS = [{"id": n, "text": f"line\u2028{n}"} for n in range(53)]
IDS = list(range(53))


def split(source, **settings):
    """Every record goes to train, in uneven chunks."""
    shardsplit.split(source, out="out", ratios={"train": 1, "test": 0}, chunk_records=20, overwrite=True, **settings)


def split_records():
    torch.save(RECORDS, "a.pt")
    split("a.pt")


def ids_of(dataset, **options):
    return [int(record["id"]) for record in DataLoader(dataset, batch_size=None, **options)]


def train_on_rank(rank):
    os.environ["GLOO_SOCKET_IFNAME"] = "lo"
    dist.init_process_group(
        "gloo", store=dist.FileStore("store", 2), rank=rank, world_size=2, timeout=timedelta(minutes=1)
    )
    loader = DataLoader(ChunkDataset("out", "train", batch_size=4), batch_size=4, num_workers=2)
    model, batches = torch.nn.parallel.DistributedDataParallel(torch.nn.Linear(1, 1)), []
    for batch in loader:
        model(batch["id"].float().unsqueeze(1)).sum().backward()
        batches.append(batch["id"].tolist())
    Path(f"{rank}.json").write_text(json.dumps([len(loader), batches]))
    dist.barrier()


class Bucket(BaseHTTPRequestHandler):
    """Serves the current folder as Cloud Storage serves a bucket."""

    def do_GET(self):
        content = Path(unquote(urlsplit(self.path).path.split("/o/")[1])).read_bytes()
        self.send_response(200)
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write(content)


class Formats(InNewFolder):
    def test_records_come_back_from_each_format(self):
        torch.save(RECORDS, "a.pt")
        pq.write_table(pa.Table.from_pylist(RECORDS), "a.parquet")
        Path("a.jsonl").write_text("".join(json.dumps(record, ensure_ascii=False) + "\n" for record in RECORDS))
        for source, settings in [
            ("a.pt", {}),
            ("a.parquet", {}),
            ("a.jsonl", {}),
            ("a.jsonl", {"gzip": True}),
            ("a.jsonl", {"zstd": True}),
        ]:
            split(source, **settings)
            self.assertEqual(list(ChunkDataset(Path("out"), "train", shuffle=False)), RECORDS, source)
        self.assertEqual(list(ChunkDataset("out", "test")), [])

    def test_a_table_of_tensors_gives_rows(self):
        ids = torch.arange(53)
        for table, row in [
            (TensorDataset(ids * 2, ids), (14, 7)),
            ({"x": {"id": ids}, "source": "zoo"}, {"x": {"id": 7}, "source": "zoo"}),
        ]:
            torch.save(table, "a.pt")
            split("a.pt")
            for kind in (ChunkDataset, chunk_dataset.ChunkDataset):
                rows = list(kind("out", "train", shuffle=False))
                self.assertEqual((len(rows), rows[7]), (53, row))

    def test_an_entry_that_all_records_share_stays_whole_in_a_chunk_of_one(self):
        torch.save({"id": torch.arange(41), "mean": torch.zeros(1, 3)}, "a.pt")
        split("a.pt")
        self.assertEqual([row["mean"].shape for row in ChunkDataset("out", "train")], [(1, 3)] * 41)

    def test_rows_of_numpy_arrays_can_be_batched(self):
        ids = np.arange(53, dtype=">i4")
        np.save("plain.npy", np.asfortranarray(np.stack([ids, ids], axis=1).astype(">f4")))
        np.save("structured.npy", np.rec.fromarrays([ids], names=["id"]))
        np.savez_compressed("a.npz", id=ids, scale=np.float32(2))
        for source, column in [("plain.npy", np.s_[:, 1]), ("structured.npy", "id"), ("a.npz", "id")]:
            split(source)
            (batch,) = DataLoader(ChunkDataset("out", "train", shuffle=False), batch_size=53)
            self.assertEqual(batch[column].tolist(), IDS, source)

    def test_records_that_need_code_to_load_are_refused_until_allowed(self):
        torch.save([{"id": np.int64(n)} for n in IDS], "a.pt")
        split("a.pt")
        with self.assertRaisesRegex(shardsplit.InputError, "weights_only=False"):
            list(ChunkDataset("out", "train"))
        self.assertEqual(sorted(ids_of(ChunkDataset("out", "train", weights_only=False))), IDS)

    def test_what_cannot_be_read_is_named(self):
        with self.assertRaisesRegex(shardsplit.InputError, "no manifest.json"):
            ChunkDataset("out", "train")
        split(visits_csv(10))
        with self.assertRaisesRegex(shardsplit.UsageError, "this output is csv"):
            ChunkDataset("out", "train")
        split_records()
        with self.assertRaisesRegex(shardsplit.UsageError, "The splits are train, test"):
            ChunkDataset("out", "val")
        os.truncate("out/train_chunk_00001.pt", 100)
        with self.assertRaisesRegex(shardsplit.InputError, "train_chunk_00001.pt: the chunk has 100 bytes"):
            list(ChunkDataset("out", "train"))

    def test_a_bucket_is_read_in_workers(self):
        split_records()
        # Otherwise gcsfs asks Google's own service what kind of bucket it is.
        os.environ["GCSFS_EXPERIMENTAL_ZB_HNS_SUPPORT"] = "false"
        server = self.enterContext(ThreadingHTTPServer(("127.0.0.1", 0), Bucket))
        threading.Thread(target=server.serve_forever, daemon=True).start()
        self.addCleanup(server.shutdown)
        options = {"token": "anon", "endpoint_url": f"http://127.0.0.1:{server.server_port}"}
        dataset = ChunkDataset("gs://bucket/out/", "train", storage_options=options)
        self.assertEqual(sorted(ids_of(dataset, num_workers=2, timeout=60)), IDS)


class Dealing(InNewFolder):
    def test_each_pass_has_a_new_order_and_an_epoch_always_the_same(self):
        split_records()
        for options in ({}, {"num_workers": 2}, {"num_workers": 2, "persistent_workers": True}):
            dataset = pickle.loads(pickle.dumps(ChunkDataset("out", "train")))
            loader, orders = DataLoader(dataset, batch_size=None, **options), []
            for epoch in (None, None, 1, 0):
                if epoch is not None:
                    dataset.set_epoch(epoch)
                orders.append(tuple(record["id"] for record in loader))
            self.assertEqual([sorted(order) for order in orders], [IDS] * 4)
            self.assertEqual((len(set(orders)), orders[3]), (3, orders[0]), options)

    def test_the_remainder_is_padded_dropped_or_kept(self):
        split_records()
        for ranks, remainder, sizes, distinct in [
            (3, "pad", {18}, 53),
            (3, "drop", {17}, 51),
            (3, "keep", {17, 18}, 53),
            (120, "pad", {1}, 53),
        ]:
            parts = [ChunkDataset("out", "train", rank=r, world_size=ranks, remainder=remainder) for r in range(ranks)]
            ids = [ids_of(part) for part in parts]
            self.assertEqual([len(part) for part in parts], [len(got) for got in ids])
            self.assertEqual(({len(got) for got in ids}, len(set(sum(ids, [])))), (sizes, distinct))

    def test_two_ranks_train_in_step_on_uneven_chunks(self):
        split_records()
        ranks = [multiprocessing.get_context("fork").Process(target=train_on_rank, args=(rank,)) for rank in (0, 1)]
        for process in ranks:
            process.start()
        for process in ranks:
            process.join()
        self.assertEqual([process.exitcode for process in ranks], [0, 0])
        (length, first), (_, second) = (json.loads(Path(f"{rank}.json").read_text()) for rank in (0, 1))
        self.assertEqual((length, len(first), len(second)), (7, 7, 7))
        self.assertEqual(sorted(set(sum(first + second, []))), IDS)
