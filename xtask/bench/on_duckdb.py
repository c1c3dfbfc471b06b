"""One job on DuckDB, as a batch: on_duckdb.py WORK IN OUT

For each line of input it does the job, and prints seconds, processor seconds and MiB.
Start-up is left out. The taxi job has no look-up, so it groups by hour alone.
"""

import resource
import sys
import time
from pathlib import Path

import duckdb

QUERIES = {
    "taxi": """
        select date_trunc('hour', pickup) as window_start, count(*) as rides,
            sum(fare) as fares, sum(tip) as tips, sum(tripDistanceInMiles) as miles
        from read_ndjson($in || '/rides/*', columns = {
            medallion: 'varchar', hackLicense: 'varchar', vendorId: 'varchar',
            pickupTime: 'timestamp', tripDistanceInMiles: 'double'}) rides
        join read_csv($in || '/fares/*', header = true, auto_detect = false, columns = {
            medallion: 'varchar', license: 'varchar', vendor: 'varchar',
            pickup: 'timestamp', payment: 'varchar', fare: 'double',
            surcharge: 'double', tax: 'double', tip: 'double', tolls: 'double',
            total: 'double'}) fares
        on rides.medallion = fares.medallion and hackLicense = license
            and vendorId = vendor and pickupTime = pickup
        group by all""",
    "tweets": """
        select date_trunc('hour', timestamp) as window_start,
            avg(favorite) as average, count(*) as tweets
        from read_ndjson($in || '/tweets/*',
            columns = {timestamp: 'timestamp', favorite: 'bigint'})
        group by all""",
}


def main(work: str, folder: str, out: str) -> None:
    Path(out, "rows").mkdir(parents=True, exist_ok=True)
    print("ready", flush=True)
    for _ in sys.stdin:
        with duckdb.connect() as database:
            began, before = time.monotonic(), time.process_time()
            copy = f"copy ({QUERIES[work]}) to $out"
            database.execute(copy, {"in": folder, "out": f"{out}/rows/all.parquet"})
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
            cost = time.monotonic() - began, time.process_time() - before, peak
        print(*cost, flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
