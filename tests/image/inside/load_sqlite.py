"""Copy the jobs of the SQLite file on standard input to this service's PostgreSQL, for an owner."""

import os
import sys
from tempfile import NamedTemporaryFile

import sqlalchemy as sa

url = sa.make_url(os.environ["BISBM_DATABASE_URL"]).set(drivername="postgresql+psycopg")
with NamedTemporaryFile() as file, sa.create_engine(url).begin() as postgres:
    file.write(sys.stdin.buffer.read())
    file.flush()
    with sa.create_engine(f"sqlite:///{file.name}").connect() as sqlite:
        source = sa.Table("jobs", sa.MetaData(), autoload_with=sqlite)
        rows = sqlite.execute(source.select().order_by(source.c.number)).mappings().all()
    target = sa.Table("jobs", sa.MetaData(), autoload_with=postgres)
    for row in rows:
        # A None that is given would be stored as JSON's null.
        values = {name: value for name, value in row.items() if value is not None}
        del values["number"]
        postgres.execute(target.insert().values(values | {"owner": sys.argv[1]}))
