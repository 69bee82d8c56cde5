/* All that SQP calls. */
#include "binding.c"
#include "condense.c"
