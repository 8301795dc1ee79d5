/* The name that NI-488.2's header had in older releases. */
#include "ni4882.h"
