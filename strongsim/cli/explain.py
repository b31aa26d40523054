"""Show how a pattern would be matched, and why it finds nothing."""

import argparse
from typing import TYPE_CHECKING

from strongsim.cli.arguments import add_graph, add_model, add_pattern, opened_graph, read_pattern
from strongsim.cli.console import progress_done
from strongsim.errors import counted, printable
from strongsim.matching.options import Options

if TYPE_CHECKING:
    from strongsim.matching.plan import Plan


def configure(parser: argparse.ArgumentParser) -> None:
    add_pattern(parser)
    add_model(parser)
    add_graph(parser)


def run(args: argparse.Namespace) -> None:
    from strongsim.checks.explaining import why_empty
    from strongsim.matching.plan import make_plan
    from strongsim.pattern import to_text
    from strongsim.pattern.printing import node_text

    options = Options(args.model, args.radius)
    with opened_graph(args) as graph, graph._access.failures_explained():
        plan, engine = make_plan(read_pattern(args, graph), options, graph.catalog), graph._engine
        before, after = engine.role_counts(plan, filtered=False), engine.role_counts(plan, filtered=True)
        if 0 in after:
            verdict = f"No match. {why_empty(engine, plan, before)}"
        elif options.has_balls and not len(graph.match(plan.pattern, model=args.model, radius=args.radius, top=1)):
            verdict = (
                f"No match. The filter leaves candidates, but no ball of radius {plan.radius} holds a whole match. "
                "Try a larger --radius, or --model dual."
            )
        else:
            verdict = "The pattern has matches."
        progress_done()

    print(f"Pattern    {printable(to_text(plan.pattern))}")
    print(f"Minimised  {printable(to_text(plan.minimal))}")
    origin = "the pattern's diameter" if args.radius is None else f"given; the diameter is {plan.pattern.diameter}"
    print(f"Radius     {plan.radius} ({origin})" if options.has_balls else "Radius     none: this model has no balls")
    print(f"\n{'Candidates':>13}  {'After filter':>13}  Node")
    for node, role in zip(plan.pattern.nodes, plan.role_of, strict=True):
        print(f"{before[role]:>13,}  {after[role]:>13,}  {printable(node_text(node))}")
    print(f"\nPlan, on the {engine.name} engine")
    for number, step in enumerate(_steps(plan, engine.name == "spark"), start=1):
        print(f"  {number}. {step}")
    print(f"\n{verdict}")


def _steps(plan: "Plan", on_spark: bool) -> list[str]:
    model = plan.options.model
    steps = [
        f"Filter the edges of the pattern's labels and types by {'' if model == 'simulation' else 'dual '}simulation."
    ]
    if not plan.options.has_balls:
        return [*steps, "Give the whole relation as one match."]
    return [
        *steps,
        f"Settle the centers that reach their whole component within {counted(plan.radius, 'hop')}.",
        f"Measure the other centers' balls in the {'match graph' if model == 'strict' else 'whole graph'}.",
        *(["Ship each boundary ball to the lowest-numbered site that it touches."] if on_spark else []),
        "Match in each ball, from its border inwards.",
        "Union the distinct matches.",
    ]
