"""Write a model for rumoca so that nothing is left for it to look up, inherit or redeclare.

rumoca drops or misplaces modifiers on redeclared and short classes, constraining types, packages
and records, all in silence. So each component gets a class of its own, which extends nothing, and
each variable only the modifier that holds. rumoca works out the sizes, the conditional components,
the loops and the connections, and expands the arrays of components.
"""
