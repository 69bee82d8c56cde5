"""Whether the time and memory to read a log grow only in proportion to its rows."""

import sys
import tempfile
from datetime import datetime, timedelta
from pathlib import Path

from benchmarks.runner import paragraph, process_cost, publish, table, verdict

SIZES = (10, 250_000, 1_000_000)  # the first measures what starting Python costs
READ = (
    "import sys; from pyctrl.core.tables import read_table; "
    "table = read_table(sys.argv[1], {'flow': 'kg/s', 'P_wh': 'Pa', 'T_wh': 'K'}); "
    "assert table.time[-1] == int(sys.argv[2]) - 1"
)


def plain_row(k: int) -> str:
    return f"{k},{k % 977 / 7:.4f},{k % 991 / 9:.4f},{k % 983 / 11:.4f}"


def historian_row(k: int) -> str:
    stamp = datetime(2024, 5, 1) + timedelta(seconds=k)
    flow, *rest = plain_row(k).replace(",", ";").replace(".", ",").split(";")[1:]
    return ";".join([f"{stamp:%d.%m.%Y %H:%M:%S}", flow if k % 100 else "Bad", *rest])


FORMS = {
    "Seconds and commas": ("time,flow,P_wh,T_wh", plain_row),
    "Timestamps, decimal commas, gaps": ("Time;Flow [t/h];P_wh [bar];T_wh [°C]", historian_row),
}


def main() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.csv")
        for form, (header, row) in FORMS.items():
            costs = []
            for size in SIZES:
                with path.open("w", encoding="utf-8") as file:
                    file.write(header + "\n")
                    file.writelines(row(k) + "\n" for k in range(size))
                costs.append(process_cost([sys.executable, "-c", READ, str(path), str(size)], {}))
            (t0, m0), (t1, m1), (t2, m2) = costs
            growth = max((t2 - t0) / (t1 - t0), (m2 - m0) / (m1 - m0))
            cells = [f"{t - t0:.1f} s, {m - m0:.0f} MB" for t, m in costs[1:]]
            megabytes = f"{path.stat().st_size / 1e6:.0f} MB"
            rows.append((form, *cells, megabytes, verdict("at most 6 times", growth <= 6)))
    publish(
        "tables",
        "Reading a long log",
        paragraph("A time column and three others. Time and peak memory are above Python's start."),
        table(("Form", "250,000 rows", "1,000,000 rows", "File", "For 4 times the rows"), rows),
    )


if __name__ == "__main__":
    main()
