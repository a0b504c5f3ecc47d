"""The 30 standard files with default options: efficiency, `analyze`, and what the proxy saves."""

from statistics import fmean

from common import heading, ibea, row, standard_files

from bidders import Proxy, TablePrincipal
from ibea_async import read_instance, run


def verified_runs(files):
    heading(
        "Transport", "Mean efficiency", "Least", "Checks passed", "Slowest process, s", "Most MB"
    )
    for transport in ("memory", "tcp"):
        results = [ibea("run", file, "--verify", "--transport", transport) for file in files]
        efficiencies = [result["verify"]["efficiency"] for result in results]
        row(
            transport,
            f"{fmean(efficiencies):.3%}",
            f"{min(efficiencies):.3%}",
            f"{sum(result['verify']['passed'] for result in results)} of {len(files)}",
            f"{max(result['wall'] for result in results):.1f}",
            f"{max(result['megabytes'] for result in results):.0f}",
        )


def analyses(files):
    results = [ibea("analyze", file) for file in files]
    heading("Slowest `analyze`, s", "Substitutes", "Complements not decided")
    row(
        f"{max(result['wall'] for result in results):.1f}",
        sum(result["agents_are_substitutes"] for result in results),
        sum(result["agents_are_complements"] is None for result in results),
    )


def proxies(files):
    made, listed, same = [], 0, 0

    def proxy(values, terms):
        made.append(Proxy(TablePrincipal(values, terms), terms))
        return made[-1]

    for instance in map(read_instance, files):
        listed += len(list(instance.listed_values()))
        options = {"increment": "5%", "virtual_time": True}
        same += run(instance, strategy=proxy, **options).welfare == run(instance, **options).welfare
    heading("Same welfare", "Values listed", "Found exactly", "Questions for each value")
    exact, questions = sum(p.exact_values for p in made), sum(p.questions for p in made)
    row(
        f"{same} of {len(files)}",
        listed,
        f"{exact} ({exact / listed:.0%})",
        f"{questions / listed:.1f}",
    )


if __name__ == "__main__":
    for part in (verified_runs, analyses, proxies):
        part(standard_files())
