"""Every name that a release offered still works in the way that it was offered."""

import json
from http.client import HTTPConnection

import pytest

from connectors.health import Health
from connectors.metrics import Metrics, serve
from tests.compatibility import surface


@pytest.fixture(scope="module")
def released(release):
    return json.loads((release / "surface.json").read_text())


def call_breaks(old, new):
    """Say how a call that fitted the old signature can fail with the new one, or return None."""
    if new is None:
        return "it cannot be called"
    (old_positional, old_optional), (new_positional, new_optional) = parameters(old), parameters(new)
    if new_positional[: len(old_positional)] != old_positional:
        return "its positional parameters changed"
    takes_any_keyword = any(name.startswith("**") for name in new_optional)
    for name in old_optional.keys() - new_optional.keys():
        if not takes_any_keyword:
            return f"{name} is gone"
    for name, optional in new_optional.items():
        if not optional and old_optional.get(name, True):
            return f"{name} is now required"
    return None


def parameters(signature):
    """Return the positional parameters in order, and for every parameter whether it may be left out."""
    words = signature.split(", ") if signature else []
    first_star = next((place for place, word in enumerate(words) if word.startswith("*")), len(words))
    optional = {word.rstrip("="): word.endswith("=") or word.startswith("*") for word in words if word != "*"}
    return [word.rstrip("=") for word in words[:first_star]], optional


@pytest.mark.parametrize(
    ("new", "breaks"),
    [
        ("a, b=, *, c=", False),
        ("a=, b=, c=, *, d=", False),
        ("a, b=, **options", False),
        ("b=, a=, *, c=", True),
        ("a, *, b=, c=", True),
        ("a, b, *, c=", True),
        ("a, b=", True),
        ("a, b=, *, c=, d", True),
        (None, True),
    ],
)
def test_a_signature_may_only_grow_more_lenient(new, breaks):
    assert bool(call_breaks("a, b=, *, c=", new)) == breaks


def test_every_released_python_name_takes_the_calls_that_it_took(released):
    current, broken = {}, {}
    for name, old in released["python"].items():
        try:
            if name not in current:  # A class is listed before its members, and describes them too.
                current |= surface.describe(name)
        except (ImportError, AttributeError):
            broken[name] = "it is gone"
            continue
        if old is not None and (reason := call_breaks(old, current[name])):
            broken[name] = f"{reason}: ({old}) became ({current[name]})"
    assert not broken, "\n".join(f"{name}: {reason}" for name, reason in broken.items())


def test_every_released_command_takes_its_flags_and_choices_and_requires_no_more(released):
    old, new = released["flags"], surface.flags()
    assert old.keys() - new.keys() == set()
    commands = {flag.split()[0] for flag in old}
    required = {flag for flag, traits in new.items() if "required" in traits and flag.split()[0] in commands}
    assert {flag for flag in required if "required" not in old.get(flag, ())} == set()
    for flag, traits in old.items():
        assert ("value" in traits) == ("value" in new[flag]), flag
        old_choices, new_choices = ({trait for trait in each if trait[0] == "="} for each in (traits, new[flag]))
        assert not new_choices or (old_choices and old_choices <= new_choices), flag


def test_every_released_setting_exists(released):
    assert released["settings"].keys() - set(surface.settings()) == set()


def test_every_released_field_of_messages_and_records_exists_with_its_values(released):
    old, new = released["fields"], surface.message_fields()
    assert old.keys() - new.keys() == set()
    assert [field for field, values in old.items() if new[field] and not set(values) <= set(new[field])] == []


def test_every_released_metric_keeps_its_type_and_labels(released):
    current = surface.metrics()
    assert {name: current.get(name) for name in released["metrics"]} == released["metrics"]


def test_every_released_route_answers(released):
    health = Health()
    health.waiting_for = None
    statuses = {}
    with serve(Metrics(), health, "127.0.0.1", 0) as port:
        for route in released["routes"]:
            connection = HTTPConnection("127.0.0.1", port, timeout=60)
            connection.request("GET", route)
            statuses[route] = connection.getresponse().status
            connection.close()
    assert statuses == dict.fromkeys(released["routes"], 200)
