"""Runs Debezium on PostgreSQL and MongoDB, and records its messages in `captured/`.

It needs Java, Maven and pymongo, and on the PATH mongod and PostgreSQL's programs, with pgvector.
"""

import argparse
import json
import os
import subprocess
import tempfile
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path

from benchmarks.harness.processes import ROOT, free_port, until

HERE = Path(__file__).parent
DIMENSION = 768  # PostgreSQL stores so large a value apart, and logs it only when it changes

TABLES = f"""
create extension vector; create extension hstore;
create table products (
  pk int primary key, sku int not null, title text, score numeric(6, 2), weight numeric,
  day date, seen timestamp, zoned timestamptz, opens time, embedding vector({DIMENSION}),
  body text, image bytea, tags text[], counts int[], owners uuid[], facts jsonb, pairs hstore);
alter table products alter body set storage external, alter image set storage external,
  alter tags set storage external, alter counts set storage external,
  alter owners set storage external, alter facts set storage external,
  alter pairs set storage external;
create table whole (pk int primary key, sku int not null, title text,
  embedding vector({DIMENSION}));
alter table whole replica identity full;
create table inbox (reader text, article int, embedding halfvec(2), primary key (reader, article));
create function at(x int, y int) returns vector
  return (array[x, y] || array_fill(0, array[{DIMENSION - 2}]))::vector;
insert into products values (1, 2, 'old', 9.5, 12345678901234567890.123, '2026-01-05',
  '2026-01-05 09:30:00.123456', '2026-01-05 10:30+01', '09:30', at(0, 0), repeat('b', 2100),
  repeat('i', 2100)::bytea, array[repeat('t', 2100)], array_fill(7, array[600]),
  array_fill(md5('')::uuid, array[130]), jsonb_build_object('a', repeat('f', 2100)),
  hstore('a', repeat('p', 2100)));
insert into whole values (1, 2, 'old', at(0, 0));
insert into inbox values ('ann', 1, '[0,0]');
"""
CHANGES = """
insert into products (pk, sku, score, day, embedding) values
  (2, 9, -1.25, '2026-01-06', at(9, 9)), (3, 7, 12.75, '2026-01-07', at(1, 1));
update products set embedding = at(3, 4) where pk = 3;
update products set title = 'new' where pk = 1;
delete from products where pk = 2;
insert into whole values (2, 9, '', at(9, 9)), (3, 7, '', at(3, 4)), (4, 8, '', at(8, 8));
update whole set title = 'new' where pk = 1;
update whole set embedding = null where pk = 4;
delete from whole where pk = 2;
insert into inbox values ('ann', 2, '[3,4]'), ('bob', 1, '[0,0]'), ('bob', 2, '[3,4]');
delete from inbox where reader = 'bob' and article = 2;
"""
SCHEMAS = {"converter.schemas.enable": "true"}
FLAT = {
    "transforms": "flat",
    "transforms.flat.type": "io.debezium.transforms.ExtractNewRecordState",
    "transforms.flat.add.fields": "op,table,source.ts_ms",
    "transforms.flat.delete.tombstone.handling.mode": "rewrite-with-tombstone",
}
# Each capture's table, its settings, and the number of messages to wait for.
POSTGRES = {
    "products": ("products", SCHEMAS, 7),
    "products-bare": ("products", {"decimal.handling.mode": "string"}, 7),
    "products-flat": ("products", SCHEMAS | FLAT, 7),
    "whole": ("whole", {}, 8),
    "inbox": ("inbox", {}, 6),
}
MONGO_MESSAGES = 9


def start(stack, command, **settings):
    process = subprocess.Popen(list(map(str, command)), **settings)
    stack.callback(process.wait)
    stack.callback(process.terminate)


def postgres(stack, folder):
    """The engines' settings, and a function that makes the changes."""
    port, data = free_port(), folder / "postgres"
    data.mkdir()
    quiet = {"stdout": subprocess.DEVNULL, "cwd": data}
    if os.geteuid() == 0:  # as whom PostgreSQL refuses to run
        os.chown(data, 65534, -1)
        quiet["user"] = 65534
    subprocess.run(["initdb", "-U", "ict", "-A", "trust", "-E", "UTF8", data], check=True, **quiet)
    command = ["postgres", "-D", data, "-h", "127.0.0.1", "-p", port, "-k", data]
    start(stack, [*command, "-c", "wal_level=logical"], **quiet)

    def sql(text, check=True):
        command = f"psql -qAt -v ON_ERROR_STOP=1 -h 127.0.0.1 -p {port} -U ict postgres"
        done = subprocess.run(command.split(), input=text.encode(), capture_output=True)
        assert not (check and done.returncode), done.stderr
        return done.stdout

    until(lambda: sql("select 1", check=False), "PostgreSQL")
    sql(f"{TABLES} create publication dbz_publication for all tables;")
    common = {
        "connector.class": "io.debezium.connector.postgresql.PostgresConnector",
        "plugin.name": "pgoutput",
        "database.hostname": "127.0.0.1",
        "database.port": port,
        "database.user": "ict",
        "database.dbname": "postgres",
    }
    engines = {
        name: common | own | {"table.include.list": f"public.{table}", "slot.name": f"slot{at}"}
        for at, (name, (table, own, _)) in enumerate(POSTGRES.items())
    }
    return engines, lambda: sql(CHANGES)


def mongo(stack, folder):
    import bson
    import pymongo

    port, data = free_port(), folder / "mongo"
    data.mkdir()
    command = ["mongod", "--dbpath", data, "--bind_ip", "127.0.0.1", "--port", port]
    start(stack, [*command, "--replSet", "ict", "--nounixsocket"], stdout=subprocess.DEVNULL)
    client = pymongo.MongoClient("127.0.0.1", port, directConnection=True)
    members = [{"_id": 0, "host": f"127.0.0.1:{port}"}]
    client.admin.command("replSetInitiate", {"_id": "ict", "members": members})
    until(lambda: client.admin.command("hello")["isWritablePrimary"], "MongoDB")
    items, first = client.shop.items, bson.ObjectId("a" * 24)
    facts = {"id": "not the key", "score": bson.Decimal128("9.5"), "views": bson.Int64(2**60)}
    facts["ts"] = datetime(2026, 1, 5, 9, 30, tzinfo=UTC)
    items.insert_one({"_id": first, "embedding": [0.0, 0.0], "title": "old", **facts})

    def change():
        packed = bson.Binary.from_vector([3, 4], bson.binary.BinaryVectorDtype.FLOAT32)
        items.insert_one({"_id": 7, "embedding": packed})
        gone = ["text", bson.ObjectId("b" * 24)]
        items.insert_many([{"_id": id, "embedding": [9.0, 9.0]} for id in gone])
        items.update_one({"_id": first}, {"$set": {"title": "new"}})
        items.delete_many({"_id": {"$in": gone}})

    settings = {
        "connector.class": "io.debezium.connector.mongodb.MongoDbConnector",
        "mongodb.connection.string": f"mongodb://127.0.0.1:{port}/?replicaSet=ict",
    }
    return {"mongo": settings}, change


def main():
    argparse.ArgumentParser(description=__doc__).parse_args()
    jars = subprocess.check_output([ROOT / "deploy/kafka/jars", HERE / "pom.xml"], text=True)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        folder.chmod(0o755)
        engines, changes = zip(postgres(stack, folder), mongo(stack, folder), strict=True)
        for name, own in (engines[0] | engines[1]).items():
            settings = {"name": name, "topic.prefix": name, "converter.schemas.enable": "false"}
            settings["offset.storage.file.filename"] = folder / f"{name}.offsets"
            lines = (f"{key}={value}\n" for key, value in (settings | own).items())
            (folder / f"{name}.properties").write_text("".join(lines))
        java = ["java", "-Dorg.slf4j.simpleLogger.defaultLogLevel=error", "-cp"]
        java += [f"{jars.strip()}/*", HERE / "Capture.java", *folder.glob("*.properties")]
        start(stack, java, stdout=stack.enter_context((folder / "out").open("w")))
        counts = {name: count for name, (*_, count) in POSTGRES.items()} | {"mongo": MONGO_MESSAGES}

        def messages(name):
            lines = (folder / "out").read_text().split("\n")[:-1]
            return [line.split("\t")[1:] for line in lines if line.startswith(f"{name}\t")]

        until(lambda: all(map(messages, counts)), "the snapshots", 180)
        for change in changes:
            change()
        until(lambda: all(len(messages(n)) >= counts[n] for n in counts), "the changes", 120)
        for name in counts:
            with (HERE / "captured" / f"{name}.jsonl").open("w") as file:  # as `kcat -J` would
                for offset, (key, value) in enumerate(messages(name)):
                    line = {"topic": name, "partition": 0, "offset": offset, "key": key}
                    line["payload"] = None if value == "null" else value
                    print(json.dumps(line), file=file)


if __name__ == "__main__":
    main()
