"""Fit a model's polarisation parameters to measurements. A model takes part by declaring a `Form`."""

from cosim.modelling.fit_form import Curve, Form, Term

__all__ = ["Curve", "Form", "Term"]
