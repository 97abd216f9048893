"""The tables. A change here needs a new revision in `migrations/versions`, and HEAD set to it."""

from collections.abc import Iterator

from sqlalchemy import Boolean, Column, Float, ForeignKey, Index, Integer, LargeBinary, MetaData, String, Table, Text
from sqlalchemy.schema import DDL, CreateIndex, CreateTable, ExecutableDDLElement

HEAD = "0001"
APPLICATION_ID = 0x4D4F5350  # "MOSP" in the file's header tells our databases from other programs'

metadata = MetaData()

# JSON is kept in Text columns, so that equal texts can be compared in SQL and decoded once. Times are Unix seconds.
lot = Table(
    "lot",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("name", String, nullable=False),
    Index("lot_name", "name", unique=True),
)
wafer = Table(
    "wafer",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("lot_id", ForeignKey("lot.id"), nullable=False),
    Column("name", String, nullable=False),
    Index("wafer_name", "name", "lot_id", unique=True),
)
die = Table(
    "die",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("wafer_id", ForeignKey("wafer.id"), nullable=False),
    Column("name", String, nullable=False),
    Index("die_name", "name", "wafer_id", unique=True),
    Index("die_wafer", "wafer_id"),
)
device = Table(
    "device",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("die_id", ForeignKey("die.id"), nullable=False),
    Column("name", String, nullable=False),
    Column("attributes", Text, nullable=False),
    Index("device_die", "die_id", "name"),
)
run = Table(
    "run",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("name", String, nullable=False),
    Column("recipe", Text, nullable=False),
    Column("station", Text, nullable=False),
    Column("instruments", Text, nullable=False),
    Column("plan", Text, nullable=False),
    Column("software", String, nullable=False),
    Column("started", Float, nullable=False),
    Column("finished", Float),
    Column("outcome", String, nullable=False),
    Column("message", Text, nullable=False),
)
event = Table(
    "event",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("run_id", ForeignKey("run.id"), nullable=False),
    Column("time", Float, nullable=False),
    Column("kind", String, nullable=False),
    Column("details", Text, nullable=False),
    Index("event_run", "run_id", "kind"),
)
source = Table(
    "source",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("name", String, nullable=False),
    Column("sha256", String, nullable=False),
    Column("variant", String, nullable=False),
    Column("format", String, nullable=False),
    Column("imported", Float, nullable=False),
    Index("source_content", "sha256", "variant", unique=True),
)
header = Table(
    "header",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("sha256", String, nullable=False),
    Column("content", Text, nullable=False),
    Index("header_content", "sha256", unique=True),
)
sweep = Table(
    "sweep",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("device_id", ForeignKey("device.id"), nullable=False),
    Column("run_id", ForeignKey("run.id")),
    Column("step", String),
    Column("part", Integer, nullable=False),
    Column("source_id", ForeignKey("source.id")),
    Column("header_id", ForeignKey("header.id"), nullable=False),
    Column("stored", Float, nullable=False),
    Column("role", String, nullable=False),
    Column("kind", String, nullable=False),
    Column("conditions", Text, nullable=False),
    Column("fixed", Text, nullable=False),
    Column("layout", Text, nullable=False),
    Column("points", Integer, nullable=False),
    Column("crc32", Integer, nullable=False),
    # The arrays come last, so that a listing never reads their pages.
    Column("status", LargeBinary),
    Column("data", LargeBinary, nullable=False),
    Index("sweep_device", "device_id", "role", "kind"),
    Index("sweep_step", "run_id", "step", "part", unique=True),
    Index("sweep_source", "source_id"),
)
correction = Table(
    "correction",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("sweep_id", ForeignKey("sweep.id"), nullable=False),
    Column("time", Float, nullable=False),
    Column("moves", Boolean, nullable=False),
    Column("changes", Text, nullable=False),
    Index("correction_sweep", "sweep_id"),
    Index("correction_moves", "moves", "sweep_id"),
)
extraction = Table(
    "extraction",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("run_id", ForeignKey("run.id")),
    Column("method", String, nullable=False),
    Column("version", Integer, nullable=False),
    Column("software", String, nullable=False),
    Column("time", Float, nullable=False),
    Column("options", Text, nullable=False),
    Column("inputs", Text, nullable=False),
    Column("corrections", Integer, nullable=False),
    Index("extraction_run", "run_id"),
)
result = Table(
    "result",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("extraction_id", ForeignKey("extraction.id"), nullable=False),
    Column("subject", String, nullable=False),
    Column("summary", Text, nullable=False),
    Column("figures", LargeBinary, nullable=False),
    Index("result_extraction", "extraction_id"),
    Index("result_subject", "subject"),
)


def creation() -> Iterator[ExecutableDDLElement]:
    """The statements that make a blank file a database of revision HEAD, just as the migrations would."""
    yield DDL(f"PRAGMA application_id={APPLICATION_ID}")
    yield DDL(
        "CREATE TABLE alembic_version "
        "(version_num VARCHAR(32) NOT NULL, CONSTRAINT alembic_version_pkc PRIMARY KEY (version_num))"
    )
    yield DDL(f"INSERT INTO alembic_version VALUES ('{HEAD}')")
    for table in metadata.sorted_tables:
        yield CreateTable(table)
        yield from map(CreateIndex, sorted(table.indexes, key=lambda index: str(index.name)))
    for action in ("UPDATE", "DELETE"):
        yield DDL(
            f"CREATE TRIGGER sweep_no_{action.lower()} BEFORE {action} ON sweep "
            "BEGIN SELECT RAISE(ABORT, 'raw sweeps are immutable; use mosprobe correct or exclude'); END"
        )
