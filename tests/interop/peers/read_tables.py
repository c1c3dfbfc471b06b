"""Prints each table's rows as one line of JSON: read_tables.py deltalake|spark TABLE...

A table may be followed by `::` and a SQL condition, which the reader uses to skip files.
"""

import json
import os
import sys
import time
from datetime import UTC, date, datetime
from decimal import Decimal
from glob import glob


def with_deltalake():
    import pyarrow
    from deltalake import DeltaTable, QueryBuilder

    def read(path, condition):
        query = QueryBuilder().register("t", DeltaTable(path))
        rows = query.execute(f"select * from t where {condition}").read_all()
        return pyarrow.table(rows).to_pylist()

    return read


def with_spark():
    from pyspark.sql import SparkSession

    settings = {
        "spark.jars": ",".join(glob(f"{os.environ['WEIR_PEERS']}/jars/*.jar")),
        "spark.sql.extensions": "io.delta.sql.DeltaSparkSessionExtension",
        "spark.sql.catalog.spark_catalog": "org.apache.spark.sql.delta.catalog.DeltaCatalog",
        "spark.databricks.delta.snapshotPartitions": "1",
        "spark.sql.shuffle.partitions": "1",
        "spark.sql.session.timeZone": "UTC",
        "spark.ui.enabled": "false",
    }
    os.environ["SPARK_LOCAL_IP"] = "127.0.0.1"
    spark = SparkSession.builder.master("local[1]").config(map=settings).getOrCreate()

    def read(path, condition):
        rows = spark.read.format("delta").load(path).where(condition).collect()
        return [row.asDict() for row in rows]

    return read


def as_weir_shows(value):
    if isinstance(value, datetime):
        return value.astimezone(UTC).isoformat().replace("+00:00", "Z")
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, Decimal):
        return float(value)
    return bytes(value).decode(errors="backslashreplace")


os.environ["TZ"] = "UTC"
time.tzset()
read = {"deltalake": with_deltalake, "spark": with_spark}[sys.argv[1]]()
for argument in sys.argv[2:]:
    path, _, condition = argument.partition("::")
    print(json.dumps(read(path, condition or "true"), default=as_weir_shows))
