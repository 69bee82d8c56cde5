"""A model-exchange FMU as functions that CasADi expressions and generated code can call."""
