/* All that SQP calls. */
#include "binding.c"
#include "condense.c"
#include "optimality.c"
#include "search.c"
