"""Sends rides and fares with Microsoft's SDK: send_taxi.py TRIP_DATA.csv TRIP_FARE.csv"""

import csv
import json
import os
import sys
from collections import defaultdict

from azure.eventhub import EventData, EventHubProducerClient


def rides(path):
    with open(path, newline="") as file:
        for row in csv.DictReader(file):
            numbers = {
                "tripDistanceInMiles": "trip_distance",
                "pickupLon": "pickup_longitude",
                "pickupLat": "pickup_latitude",
            }
            ride = {name: float(row[column]) for name, column in numbers.items()}
            ride["medallion"] = row["medallion"]
            ride["hackLicense"] = row["hack_license"]
            ride["vendorId"] = row["vendor_id"]
            ride["pickupTime"] = row["pickup_datetime"].replace(" ", "T") + "+00:00"
            key = f"{row['medallion']}_{row['hack_license']}_{row['vendor_id']}"
            yield key, json.dumps(ride)


def fares(path):
    with open(path) as file:
        header, *rows = file.read().splitlines()
    for row in rows:
        yield "_".join(row.split(",")[:3]), f"{header}\r\n{row}"


def send(hub, events):
    by_key = defaultdict(list)
    for key, body in events:
        by_key[key].append(EventData(body))
    connection = os.environ["WEIR_HUB_EMULATOR_CONNECTION"]
    producer = EventHubProducerClient.from_connection_string(
        connection, eventhub_name=hub
    )
    with producer:
        for key, batch in by_key.items():
            producer.send_batch(batch, partition_key=key)


send("rides", rides(sys.argv[1]))
send("fares", fares(sys.argv[2]))
