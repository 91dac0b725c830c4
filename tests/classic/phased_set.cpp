#include "algebraic.hpp"
#include "staging.hpp"
#include "switched.hpp"

std::vector<classic::Entry> classic::phased_set() { return joined({switched(), staging(), algebraic()}); }
