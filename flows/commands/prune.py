"""`railregen prune` drops the detail of old runs from the warehouse."""

import datetime as dt

from schemas.findings import InputError
from warehouse import prune as pruning
from warehouse.pending import HOLDER_WAIT_S
from warehouse.place import warehouse_path


def prune(
    older_than_days: int | None, keep: int | None, study: str | None, dry_run: bool, warehouse: str | None
) -> None:
    if older_than_days is None and keep is None:
        raise InputError("Say which runs are old, with --older-than DAYS, --keep N or both.")
    store, now = warehouse_path(warehouse), dt.datetime.now(dt.UTC).replace(tzinfo=None)
    before = now - min(dt.timedelta(days=min(older_than_days or 0, 10**6)), now - dt.datetime.min)
    selection = pruning.Selection(before, keep or 1, study)
    if dry_run:
        runs = pruning.old_runs(store, selection)
        print(*runs, f"{len(runs):,} runs would lose their detail.", sep="\n")
        return
    size = store.stat().st_size if store.is_file() else 0
    runs = pruning.prune(store, selection, HOLDER_WAIT_S)
    sizes = f"{size / 1e6:,.1f} MB before, {store.stat().st_size / 1e6:,.1f} MB now"
    print(*runs, f"{len(runs):,} runs lost their detail and kept their KPIs ({sizes}).", sep="\n")
