"""One job on Spark Structured Streaming: on_spark.py WORK IN OUT JARS

For each line of input it does the job, and prints seconds, processor seconds and MiB.
Start-up is left out, and so is a first run on a small input that warms the JVM.
"""

import json
import os
import shutil
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import shapefile
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as f
from pyspark.sql.types import StringType

Ring = list[tuple[float, float]]


def areas(path: Path, name: str) -> Iterator[tuple[str, list[Ring]]]:
    if path.suffix == ".geojson":
        for feature in json.loads(path.read_text())["features"]:
            yield feature["properties"][name], feature["geometry"]["coordinates"]
        return
    for found in shapefile.Reader(path).iterShapeRecords():
        points, starts = found.shape.points, list(found.shape.parts)
        ends = [*starts[1:], len(points)]
        yield found.record[name], [points[a:b] for a, b in zip(starts, ends)]


def write_areas(to: Path) -> None:
    source = Path(os.environ["GEO_DIR"], os.environ["GEO_FILE"])
    with to.open("w") as file:
        for name, rings in areas(source, os.environ["GEO_NAME"]):
            texts = (",".join(f"{x!r} {y!r}" for x, y in ring) for ring in rings)
            file.write(f"{name}\tMULTIPOLYGON((({')),(('.join(texts)})))\n")


def taxi(spark: SparkSession, folder: str) -> DataFrame:
    rides = spark.readStream.schema(
        "medallion string, hackLicense string, vendorId string, pickupTime timestamp,"
        "tripDistanceInMiles double, pickupLon double, pickupLat double"
    ).json(f"{folder}/rides")
    rides = rides.selectExpr(
        "medallion",
        "hackLicense as license",
        "vendorId as vendor",
        "pickupTime as pickup",
        "tripDistanceInMiles as miles",
        "locate_area(pickupLon, pickupLat) as neighborhood",
    )
    fares = spark.readStream.schema(
        "medallion string, license string, vendor string, pickup timestamp,"
        "payment string, fare double, surcharge double, tax double, tip double,"
        "tolls double, total double"
    ).csv(f"{folder}/fares", header=True)
    key = ["medallion", "license", "vendor", "pickup"]
    rides, fares = (
        side.withWatermark("pickup", "3 minutes")
        for side in (rides, fares.select(*key, "fare", "tip"))
    )
    hours = rides.join(fares, key).groupBy(f.window("pickup", "1 hour"), "neighborhood")
    sums = {"fares": "fare", "tips": "tip", "miles": "miles"}
    stats = hours.agg(
        f.count("*").alias("rides"), *(f.sum(c).alias(n) for n, c in sums.items())
    )
    return stats.selectExpr(
        "window.start as window_start",
        "neighborhood",
        "rides",
        *sums,
        "try_divide(tips, miles) as tip_per_mile",
    )


def tweets(spark: SparkSession, folder: str) -> DataFrame:
    events = spark.readStream.schema("timestamp timestamp, favorite long")
    timed = events.json(f"{folder}/tweets").withWatermark("timestamp", "3 minutes")
    hours = timed.groupBy(f.window("timestamp", "1 hour"))
    stats = hours.agg(f.avg("favorite").alias("average"), f.count("*").alias("tweets"))
    return stats.selectExpr("window.start as window_start", "average", "tweets")


def iot(spark: SparkSession, folder: str) -> DataFrame:
    columns = "device string, at timestamp, body double, sequence_number long"
    events = spark.readStream.schema(columns).json(f"{folder}/iot")
    return events.selectExpr("*", "to_date(at) as date", "hour(at) as hour")


def run(spark: SparkSession, work: str, folder: str, out: str) -> None:
    shutil.rmtree(out, ignore_errors=True)
    rows = {"taxi": taxi, "tweets": tweets, "iot": iot}[work](spark, folder)
    writer = rows.writeStream.option("checkpointLocation", f"{out}/state")
    if work == "iot":
        writer = writer.partitionBy("date", "hour")
    writer.trigger(availableNow=True).start(f"{out}/rows").awaitTermination()


def usage(process: int) -> tuple[float, float]:
    ticks = Path(f"/proc/{process}/stat").read_text().split()[13:15]
    peak = Path(f"/proc/{process}/status").read_text().split("VmHWM:")[1].split()[0]
    return sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK"), int(peak) / 1024


def main(work: str, folder: str, out: str, jars: str) -> None:
    os.environ["AREAS"] = f"{out}.areas"
    os.environ["SPARK_LOCAL_IP"] = "127.0.0.1"
    write_areas(Path(os.environ["AREAS"]))
    cores = len(os.sched_getaffinity(0))
    settings: dict[str, str | int | float | bool] = {
        "spark.master": f"local[{cores}]",
        "spark.sql.shuffle.partitions": cores,
        "spark.sql.session.timeZone": "UTC",
        "spark.driver.memory": "8g",
        "spark.driver.extraClassPath": f"{jars}:{jars}/*",
        "spark.driver.extraJavaOptions": "-XX:+UseParallelGC",
        "spark.log.level": "ERROR",
        "spark.ui.enabled": False,
        "spark.ui.showConsoleProgress": False,
    }
    spark = SparkSession.builder.config(map=settings).getOrCreate()
    spark.udf.registerJavaFunction("locate_area", "Locate", StringType())
    jvm = spark.sparkContext._jvm.java.lang.ProcessHandle.current().pid()
    run(spark, work, f"{folder}/small", out)
    print("ready", flush=True)
    for _ in sys.stdin:
        began, (before, _) = time.monotonic(), usage(jvm)
        run(spark, work, folder, out)
        after, peak = usage(jvm)
        print(time.monotonic() - began, after - before, peak, flush=True)
    spark.stop()


if __name__ == "__main__":
    main(*sys.argv[1:])
