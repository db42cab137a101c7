"""The analysis in Adha and Igasaki 2021: scoring stages against labels, and fitting T_ORD."""

from eupnea.effort_analysis.transitions import TransitionMetrics, transition_metrics

__all__ = ["TransitionMetrics", "transition_metrics"]
