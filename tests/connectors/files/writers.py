"""Files as other programs write them, in memory."""

import io
import tarfile
import zipfile

import fastavro
import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq


def written(write, *arguments, **options):
    write(file := io.BytesIO(), *arguments, **options)
    return file.getvalue()


def parquet(table, **options):
    return written(lambda file: pq.write_table(pa.table(table), file, **options))


def arrow(table, new=pa.ipc.new_file, compression=None):
    table, file = pa.table(table), io.BytesIO()
    with new(file, table.schema, options=pa.ipc.IpcWriteOptions(compression=compression)) as writer:
        writer.write(table)
    return file.getvalue()


def avro(types, rows, **options):
    fields = [{"name": name, "type": kind} for name, kind in types.items()]
    schema = {"type": "record", "name": "Row", "fields": fields}
    return written(fastavro.writer, schema, rows, sync_marker=bytes(16), **options)


def workbook(**sheets):
    book = openpyxl.Workbook(write_only=True)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return written(book.save)


def npz(**arrays):
    return written(np.savez_compressed, **arrays)


def zipped(files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(file := io.BytesIO(), "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return file.getvalue()


def tarred(files):
    with tarfile.open(fileobj=(file := io.BytesIO()), mode="w") as archive:
        for name, content in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    return file.getvalue()
