"""Tables of the rating studies. Each study's inputs stand beside its outputs."""

from statplan.tables import rating_classes, rating_plans, rating_risks

INPUTS = (*rating_classes.INPUTS, *rating_risks.INPUTS, *rating_plans.INPUTS)
OUTPUTS = (*rating_classes.OUTPUTS, *rating_risks.OUTPUTS, *rating_plans.OUTPUTS)
