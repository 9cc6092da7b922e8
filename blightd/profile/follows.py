"""What `light.follows` may name."""

from collections.abc import Iterator, Mapping
from typing import Any


def follow_problems(name: str, lights: Mapping[str, Mapping[str, Any]]) -> Iterator[tuple[str, str]]:
    """Returns each key under this light's `light` that is wrong, and why. `lights` has that section of each."""
    if not (leader := lights[name].get("follows")):
        return
    chain = [name]
    while (following := lights.get(chain[-1], {}).get("follows")) and following not in chain:
        chain.append(following)
    if leader == name:
        yield "follows", "a light cannot follow itself: name another light, or remove the key"
    elif leader not in lights:
        others = ", ".join(each for each in lights if each != name)
        yield "follows", f"there is no light named '{leader}': " + (f"use {others}" if others else "remove the key")
    elif following == name == min(chain):
        yield "follows", f"{' follows '.join([*chain, name])}, so none of them leads: remove the key from one"
    if lights[name].get("auto"):
        yield "auto", f"this light takes its brightness from {leader}: move auto there, or remove follows"
