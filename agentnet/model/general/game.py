"""A general multi-cluster game, and the part of it that one agent holds."""

from collections.abc import Iterable
from typing import Any, Self, TypeAlias

from msgspec import Struct
from msgspec.structs import replace

from agentnet.model.arrays import Vector
from agentnet.model.general.setting import GeneralSetting, Layout
from agentnet.model.general.shared import SharedConstraints
from agentnet.model.network.roster import Roster


class Code(Struct, frozen=True):
    """A user's function, by name: the code itself never travels. `digest` is of its file, if that is the game's own."""

    module: str
    function: str
    digest: str = ""

    def __str__(self) -> str:
        return f"{self.module}:{self.function}"


class BoxSet(Struct, frozen=True, tag="box", tag_field="kind"):
    lower: Vector
    upper: Vector


class PolyhedronSet(Struct, frozen=True, tag="polyhedron", tag_field="kind"):
    """A x ≤ b and A_eq x = b_eq within a box. Matrices are stored row after row."""

    lower: Vector
    upper: Vector
    A: Vector
    b: Vector
    A_eq: Vector
    b_eq: Vector


class BallSet(Struct, frozen=True, tag="ball", tag_field="kind"):
    centre: Vector
    radius: float


class SimplexSet(Struct, frozen=True, tag="simplex", tag_field="kind"):
    total: float


class CustomSet(Struct, frozen=True, tag="projection", tag_field="kind"):
    function: Code
    parameters: dict[str, Any]


StrategySet: TypeAlias = BoxSet | PolyhedronSet | BallSet | SimplexSet | CustomSet


class QuadraticCost(Struct, frozen=True, tag="quadratic"):
    """Its gradient with respect to the cluster's strategy is matrix · x + vector, for the joint strategy x."""

    matrix: Vector
    vector: Vector


class CustomCost(Struct, frozen=True, tag="function"):
    gradient: Code
    cost: Code | None
    parameters: dict[str, Any]
    files: tuple[str, ...]


AgentCost: TypeAlias = QuadraticCost | CustomCost


class GamePart(Struct, frozen=True, tag="game", omit_defaults=True):
    """What one agent holds: its own cost, its cluster's set, and the folders in which its modules lie."""

    layout: Layout
    cluster: str
    members: tuple[str, ...]
    member: str
    region: StrategySet
    start: Vector | None
    cost: AgentCost
    folders: tuple[str, ...]
    shared: SharedConstraints | None = None
    algorithm: Code | None = None

    @property
    def name(self) -> str:
        return f"{self.cluster}/{self.member}"

    @property
    def strategy_size(self) -> int:
        return dict(self.layout)[self.cluster]

    @property
    def joint_size(self) -> int:
        return sum(size for _, size in self.layout)

    @property
    def own(self) -> slice:
        """The cluster's place in the joint strategy."""
        before = self.layout[: [name for name, _ in self.layout].index(self.cluster)]
        return slice(first := sum(size for _, size in before), first + self.strategy_size)

    def code(self) -> Iterable[Code]:
        functions = [self.cost.gradient, self.cost.cost] if isinstance(self.cost, CustomCost) else []
        return filter(
            None, [*functions, self.algorithm, self.region.function if isinstance(self.region, CustomSet) else None]
        )

    @property
    def setting(self) -> GeneralSetting:
        return GeneralSetting(self.layout, self.shared)

    def features(self) -> set[str]:
        return self.setting.features()

    def data_files(self) -> tuple[str, ...]:
        return self.cost.files if isinstance(self.cost, CustomCost) else ()

    def without_paths(self) -> Self:
        """For a fingerprint, which must not depend on where the files happen to lie."""
        return replace(self, folders=())

    def cluster_terms(self) -> dict[str, object]:
        return {"set": self.region}


class GeneralGame(Struct, frozen=True):
    """Everyone's data. Each cluster minimises the sum of its agents' costs over its set."""

    name: str
    roster: Roster
    agents: dict[str, GamePart]

    @property
    def setting(self) -> GeneralSetting:
        return next(iter(self.agents.values())).setting

    def features(self) -> set[str]:
        return self.setting.features() | self.roster.features()

    def strategy_of(self, estimate: Vector) -> Vector:
        """A joint strategy as the result has it."""
        return estimate

    def parts(self) -> dict[str, GamePart]:
        return self.agents
