"""A simulation's verdicts as JUnit XML."""

from dataclasses import asdict
from xml.etree import ElementTree

from controller.studies.simulation import Simulation
from controller.studies.simulation.outcome import Outcome
from planning.common.wording import duration


def junit_xml(simulation: Simulation, outcome: Outcome, fail_on_depleted: bool, seconds: float) -> bytes:
    """A case for the safety rules, and one for each sensor. What fails here is what makes the command exit 1."""
    site, flat_s = simulation.config.site, simulation.world.field.flat_s
    suite = ElementTree.Element("testsuite", name=f"wattrover.{site.name}", errors="0", time=f"{seconds:.3f}")
    figures = ElementTree.SubElement(suite, "properties")
    for name, value in asdict(outcome).items():
        if isinstance(value, int | float):
            ElementTree.SubElement(figures, "property", name=name, value=str(value))

    def case(group: str, name: str, problem: str, kind: str) -> None:
        element = ElementTree.SubElement(
            suite, "testcase", classname=f"{site.name}.{group}", name=name, time="0"
        )
        if problem:
            ElementTree.SubElement(element, kind, message=problem).text = problem

    case("safety", "no rule is broken", "\n".join(outcome.violations), "failure")
    for sensor, flat in zip(site.sensors.ids, flat_s.tolist(), strict=True):
        problem = f"It was flat for {duration(flat)}." if flat else ""
        case("sensors", f"{sensor} stays alive", problem, "failure" if fail_on_depleted else "skipped")
    for name, path in (("tests", "testcase"), ("failures", "*/failure"), ("skipped", "*/skipped")):
        suite.set(name, str(len(suite.findall(path))))
    root = ElementTree.Element("testsuites")
    root.append(suite)
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, encoding="utf-8", xml_declaration=True))
