"""The second pass over a file: every table's readings, merged in time order."""

from collections import Counter
from itertools import chain

from streamgl_services.formats.batches import Batches
from streamgl_services.formats.files.blocks import Header, Wanted
from streamgl_services.formats.files.description import Findings
from streamgl_services.formats.files.ordering import in_time_order
from streamgl_services.formats.files.schema.first_pass import MAX_TABLES, BlockSource, FirstPass
from streamgl_services.formats.files.table import TableReader
from streamgl_services.formats.files.timestamps.lost_seconds import spread
from streamgl_services.formats.files.timestamps.stamping import Series


def read_tables(read: BlockSource, first_pass: FirstPass, findings: Findings) -> Batches:
    readers: dict[tuple[str, ...], list[TableReader]] = {}
    counts: Counter[Series] = Counter()

    def want(header: Header) -> Wanted:
        if header.names not in readers:
            if len(readers) >= MAX_TABLES:
                del readers[next(iter(readers))]
            plans, order = first_pass.plans(header), first_pass.date_order
            readers[header.names] = [TableReader(p, order, counts, findings) for p in plans]
        wishes = [reader.wanted for reader in readers[header.names]]
        texts = {k for wish in wishes for k in wish.texts}
        texts |= {k for wish in wishes if wish.decimal != wishes[0].decimal for k in wish.numbers}
        numbers = {k for wish in wishes for k in wish.numbers} - texts
        return Wanted(frozenset(texts), frozenset(numbers), wishes[0].decimal)

    blocks = (
        (batch for reader in readers[block.header.names] for batch in reader.read(block))
        for block in read(want)
    )
    batches: Batches = chain.from_iterable(blocks)
    if not first_pass.as_it_arrives:
        batches = in_time_order(blocks, first_pass.limits(), first_pass.newest_first)
    yield from spread(batches, shared) if (shared := first_pass.shared_stamps) else batches
    for panels in readers.values():
        for reader in panels:
            reader.finish()
