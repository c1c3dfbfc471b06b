"""Makes a container, and prints a SAS token for each set of rights to it.

make_container.py URL ACCOUNT KEY NAME RIGHTS...
"""

import os
import sys
from datetime import UTC, datetime, timedelta

from azure.storage.blob import BlobServiceClient, generate_container_sas

url, account, key, container = sys.argv[1:5]
credential = {"account_name": account, "account_key": key}
service = BlobServiceClient(
    url, credential, connection_verify=os.environ["SSL_CERT_FILE"]
)
service.create_container(container)
expiry = datetime.now(UTC) + timedelta(hours=1)
for rights in sys.argv[5:]:
    print(generate_container_sas(account, container, key, None, rights, expiry))
