"""Solve one shard of a study, or join them all: study.py shard|gather STUDY OUTPUT"""

import sys
from pathlib import Path

import pyarrow.parquet as parquet

from bathtub import InputError, SolveError, studies
from bathtub._files.output import replacing, write_table


def shard(study: studies.Study, output: Path) -> None:
    if output.parent.name != study.digest:
        raise InputError("the file changed while the study was running. Start it again.")
    write_table(study.run(int(output.stem)), output)


def gather(study: studies.Study, output: Path) -> None:
    """Join the shards one at a time, so that the result need not fit in memory."""
    parts = [output.with_suffix("") / study.digest / f"{i}.parquet" for i in range(study.shards)]
    with replacing(output) as partial:
        if output.suffix == ".csv":
            for i, part in enumerate(parts):
                frame = parquet.read_table(part).to_pandas()
                frame.to_csv(partial, mode="a", header=i == 0, index=False, lineterminator="\n")
        else:
            # pandas' note on the index describes one shard only.
            with parquet.ParquetWriter(
                partial, parquet.read_schema(parts[0]).remove_metadata()
            ) as writer:
                for part in parts:
                    writer.write_table(parquet.read_table(part))


if __name__ == "__main__":
    step, file, target = sys.argv[1:]
    try:
        {"shard": shard, "gather": gather}[step](studies.load(file), Path(target))
    except (InputError, SolveError) as error:
        sys.exit(f"{file}: {error}")
