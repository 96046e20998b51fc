"""A way to screen: who is tested when, and what follows a raised PSA."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import TypeAlias

from psascreen._base import _checks
from psascreen._base._value import FrozenMapping, Value
from psascreen.adaptive import AdaptivePolicy, AnyPolicy
from psascreen.pathway import Pathway
from psascreen.policy import Policy


@dataclass(frozen=True, eq=False)
class Strategy(Value):
    """A policy with a pathway of its own, or a policy for each risk group.

    It stands wherever policies are evaluated or compared, and may be mixed with them.

    Parameters
    ----------
    policy : Policy or AdaptivePolicy, or for a Population a mapping of each group's name to one
        When men are tested, and when they are biopsied.
    pathway : Pathway, optional
        In place of the model's, whole.

    Examples
    --------
    >>> from psascreen import Model, SecondTest
    >>> mri = Pathway(second_test=SecondTest(sensitivity=0.9, specificity=0.6))
    >>> policy = Policy.parse("55-69: 3.0")
    >>> table = Model.us().compare({"PSA": policy, "MRI": Strategy(policy, pathway=mri)})
    >>> table["biopsies"].idxmin()
    'MRI'
    """

    policy: AnyPolicy | Mapping[str, AnyPolicy]
    _: KW_ONLY
    pathway: Pathway | None = None

    def __post_init__(self) -> None:
        if isinstance(self.policy, Mapping) and not isinstance(self.policy, Policy):
            self._set(policy=FrozenMapping((str(name), own) for name, own in self.policy.items()))
        policies = self.by_group.values() or [self.policy]
        if not all(isinstance(policy, Policy | AdaptivePolicy) for policy in policies):
            allowed = "a Policy, an AdaptivePolicy, or a mapping of each group's name to one"
            raise _checks.refuse("A strategy's policy", self.policy, allowed)
        if self.pathway is not None:
            _checks.instance("pathway", self.pathway, Pathway)

    @property
    def by_group(self) -> Mapping[str, AnyPolicy]:
        """Each group's policy; empty if all men have the same."""
        return self.policy if isinstance(self.policy, FrozenMapping) else {}

    def __str__(self) -> str:
        own = " | ".join(f"{name}: {policy}" for name, policy in self.by_group.items())
        return (own or str(self.policy)) + (
            "" if self.pathway is None else f", with {self.pathway}"
        )


Choice: TypeAlias = AnyPolicy | Strategy
