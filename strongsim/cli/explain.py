"""Show how a pattern would be matched, how large its result would be, or why it finds nothing."""

import argparse
from typing import TYPE_CHECKING

from strongsim import progress
from strongsim.cli.arguments import add_graph, add_model, add_pattern, opened_graph, read_pattern
from strongsim.errors import counted, printable
from strongsim.matching.options import Options

if TYPE_CHECKING:
    from strongsim.matching.engine import Engine
    from strongsim.matching.plan import Plan


def configure(parser: argparse.ArgumentParser) -> None:
    add_pattern(parser)
    add_model(parser)
    add_graph(parser)


def run(args: argparse.Namespace) -> None:
    from strongsim.matching.plan import make_plan
    from strongsim.pattern import to_text
    from strongsim.pattern.printing import node_text

    options = Options(args.model, args.radius, max_rows=args.max_rows, center=args.center)
    with opened_graph(args) as graph, graph._access.failures_explained():
        plan, engine = make_plan(read_pattern(args, graph), options, graph.catalog), graph._engine
        before, after = engine.role_counts(plan, filtered=False), engine.role_counts(plan, filtered=True)
        verdict = _verdict(engine, plan, before, after)
        progress.end()

    print(f"Pattern    {printable(to_text(plan.pattern))}")
    print(f"Minimised  {printable(to_text(plan.minimal))}")
    if plan.center_name is not None:
        print(f"Center     {printable(plan.center_name)}")
    print(f"Radius     {_radius(plan)}")
    print(f"\n{'Candidates':>13}  {'After filter':>13}  Node")
    for node, role in zip(plan.pattern.nodes, plan.role_of, strict=True):
        print(f"{before[role]:>13,}  {after[role]:>13,}  {printable(node_text(node))}")
    print(f"\nPlan, on the {engine.name} engine")
    for number, step in enumerate(_steps(plan, engine.name == "spark"), start=1):
        print(f"  {number}. {step}")
    print(f"\n{verdict}")


def _verdict(engine: "Engine", plan: "Plan", before: list[int], after: list[int]) -> str:
    from strongsim.checks.explaining import has_match, why_empty
    from strongsim.matching.engine import Record
    from strongsim.matching.overlap import foreseen, roughly

    if 0 in after:
        return f"No match. {why_empty(engine, plan, before)}"
    if not plan.options.has_balls:
        return "The pattern has matches."
    ahead = engine.forecast(plan)
    if ahead is not None and len(ahead.matches):
        rows = counted(ahead.rows, "row") if ahead.sampled.all() else f"about {roughly(ahead.rows)} rows"
        size = f"The pattern has matches: {rows}, judging by {ahead.sampled_centers:,} of {ahead.centers:,} centers."
        return "\n".join(filter(None, [size, foreseen(engine, plan, ahead, Record())]))
    if (ahead is None or not ahead.sampled.all()) and has_match(engine, plan):
        return "The pattern has matches."
    return (
        f"No match. The filter leaves candidates, but no ball of radius {plan.radius} holds a whole match. "
        "Try a larger --radius, or --model dual."
    )


def _radius(plan: "Plan") -> str:
    if not plan.options.has_balls:
        return "none: this model has no balls"
    usual = "diameter" if plan.center is None else "reach from its center"
    origin = f"the pattern's {usual}" if plan.options.radius is None else f"given; the {usual} is {plan.reach}"
    return f"{plan.radius} ({origin})"


def _steps(plan: "Plan", on_spark: bool) -> list[str]:
    from strongsim.matching.screening import may_fail

    model = plan.options.model
    steps = [
        f"Filter the edges of the pattern's labels and types by {'' if model == 'simulation' else 'dual '}simulation."
    ]
    if not plan.options.has_balls:
        return [*steps, "Give the whole relation as one match."]
    return [
        *steps,
        *(["Screen out the centers from which a short walk along the pattern fails."] if may_fail(plan) else []),
        f"Settle the centers that reach their whole component within {counted(plan.radius, 'hop')}.",
        f"Measure the other centers' balls in the {'match graph' if plan.options.is_strict else 'whole graph'}.",
        *(["Ship each boundary ball to the lowest-numbered site that it touches."] if on_spark else []),
        "Match in each ball, from its border inwards.",
        "Union the distinct matches.",
    ]
