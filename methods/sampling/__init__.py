"""The table of sampling methods. A method's module is imported when the method is first asked for."""

from pkgutil import resolve_name

from cropdots.methods.sampling.base import Method

METHODS = {
    "balanced": "balanced:Balanced",
    "random": "simple_random:SimpleRandom",
    "proportional": "proportional:Proportional",
    "sequential": "sequential:Sequential",
    "bayes": "bayes:Bayes",
    "label-proportional": "label_proportional:LabelProportional",
    "label-sequential": "label_sequential:LabelSequential",
    "label-bayes": "label_bayes:LabelBayes",
    "dirichlet": "dirichlet:Dirichlet",
    "procedure1": "procedure1:Procedure1",
}


def method_named(name: str) -> Method:
    method: Method = resolve_name(f"{__name__}.{METHODS[name]}")()
    return method
