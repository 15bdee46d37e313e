"""What a network is made of. Times are in s; a voltage is in its population's own unit."""

from dataclasses import dataclass

from continuation.errors import InputError, check_count, check_name, check_number, check_positive


@dataclass(frozen=True)
class Drive:
    """White noise, τ dV = (mean − V) dt + √(variance τ) dW, to the first `share` of the cells."""

    mean: float
    variance: float = 0.0
    share: float = 1.0

    def __post_init__(self) -> None:
        check_number("a drive's mean", self.mean)
        _check_not_negative("a drive's variance", self.variance)
        _check_fraction("a drive's share", self.share)


@dataclass(frozen=True, kw_only=True)
class Population:
    """Identical leaky integrate-and-fire cells, which rest at 0. Their drives add up."""

    name: str
    size: int
    tau: float
    tau_ref: float
    threshold: float
    reset: float
    drives: tuple[Drive, ...] = ()

    def __post_init__(self) -> None:
        check_count(f"the size of {self.name}", self.size, 1)
        check_positive(f"tau of {self.name}", self.tau)
        _check_not_negative(f"tau_ref of {self.name}", self.tau_ref)
        check_positive(f"threshold − reset of {self.name}", self.threshold - self.reset)


@dataclass(frozen=True, kw_only=True)
class Astrocytes(Population):
    """Cells that each set the release probability u of their synapses.

    u decays to u_0 in tau_p. At a calcium spike it jumps by G (xi − u), with probability u_G.
    """

    u_0: float
    tau_p: float
    G: float
    xi: float
    u_G: float

    def __post_init__(self) -> None:
        super().__post_init__()
        check_positive(f"tau_p of {self.name}", self.tau_p)
        for name in ("u_0", "G", "xi", "u_G"):
            _check_fraction(f"{name} of {self.name}", getattr(self, name))


@dataclass(frozen=True)
class Tie:
    """Each synapse belongs to one of these astrocytes, which every release moves by `weight`."""

    astrocytes: str
    weight: float
    modulated: bool = False  # whether the astrocyte's u is the release probability


@dataclass(frozen=True, kw_only=True)
class Projection:
    """Each neuron of the targets hears `in_degree` different neurons of the source, not itself."""

    source: str
    targets: tuple[str, ...]
    in_degree: int
    weight: float
    delay: float
    release_probability: float = 1.0
    tie: Tie | None = None

    def __post_init__(self) -> None:
        check_count(f"the in-degree from {self.source}", self.in_degree, 0)
        check_number(f"the weight from {self.source}", self.weight)
        check_positive(f"the delay from {self.source}", self.delay)
        _check_fraction(f"the release probability from {self.source}", self.release_probability)
        if self.tie and self.tie.modulated and self.release_probability != 1:
            raise InputError(f"astrocytes set the release probability from {self.source}; omit it")


@dataclass(frozen=True, kw_only=True)
class Network:
    """Cells are numbered in the order of their populations, neurons first."""

    neurons: tuple[Population, ...]
    astrocytes: tuple[Astrocytes, ...] = ()
    projections: tuple[Projection, ...] = ()

    def __post_init__(self) -> None:
        if not 0 < len(self.sizes) == len(self.populations):
            raise InputError("a network needs at least one population, each with its own name")
        neurons = [population.name for population in self.neurons]
        for projection in self.projections:
            for name in (projection.source, *projection.targets):
                check_name(name, neurons, "population of neurons")
            if projection.tie:
                glia = [population.name for population in self.astrocytes]
                check_name(projection.tie.astrocytes, glia, "population of astrocytes")
            most = self.sizes[projection.source] - (projection.source in projection.targets)
            if projection.in_degree > most:
                raise InputError(
                    f"the in-degree from {projection.source}, {projection.in_degree}, "
                    f"must be at most {most}, the number of other neurons in it"
                )

    @property
    def populations(self) -> tuple[Population, ...]:
        return (*self.neurons, *self.astrocytes)

    @property
    def sizes(self) -> dict[str, int]:
        return {population.name: population.size for population in self.populations}

    @property
    def neuron_count(self) -> int:
        return sum(population.size for population in self.neurons)

    @property
    def structure(self) -> tuple[object, ...]:
        """What cannot change once the network is built."""
        wiring = [
            (p.source, p.targets, p.in_degree, p.delay, p.tie and p.tie.astrocytes)
            for p in self.projections
        ]
        return (len(self.neurons), *self.sizes.items(), *wiring)

    def population(self, name: str) -> Population:
        by_name = {population.name: population for population in self.populations}
        return by_name[check_name(name, by_name, "population")]

    def cells(self, name: str) -> slice:
        """The numbers of a population's cells."""
        sizes = self.sizes
        index = list(sizes).index(check_name(name, sizes, "population"))
        first = sum(list(sizes.values())[:index])
        return slice(first, first + sizes[name])

    def synapse_count(self, projection: Projection) -> int:
        return projection.in_degree * sum(self.sizes[name] for name in projection.targets)


def _check_not_negative(name: str, value: float) -> None:
    if check_number(name, value) < 0:
        raise InputError(f"{name} = {value:g} must be at least 0")


def _check_fraction(name: str, value: float) -> None:
    if not 0 <= check_number(name, value) <= 1:
        raise InputError(f"{name} = {value:g} must be from 0 to 1")
