"""The analysis in Adha and Igasaki 2021.

`transitions` scores stages against labels, `threshold` fits T_ORD, and `validation` leaves one
subject out and fits AHI to beta. The last two need SciPy, so they are imported by name.
"""

from eupnea.analysis.effort.transitions import TransitionMetrics, transition_metrics

__all__ = ["TransitionMetrics", "transition_metrics"]
