from typing import TypedDict

from weir_sdk import Refusal, export

Reading = TypedDict("Reading", {"device": str, "celsius": float})
Converted = TypedDict("Converted", {"device": str, "fahrenheit": float})


@export
def convert(row: Reading) -> Converted:
    if row["celsius"] < -273.15:
        raise Refusal("below absolute zero")
    return {"device": row["device"], "fahrenheit": row["celsius"] * 1.8 + 32}
