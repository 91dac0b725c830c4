#include "arcs.hpp"
#include "flight.hpp"
#include "further.hpp"
#include "mechanisms.hpp"
#include "processes.hpp"

std::vector<classic::Entry> classic::harder_set() { return joined({flight(), mechanisms(), processes()}); }

std::vector<classic::Entry> classic::further_set() { return further(); }

std::vector<classic::Entry> classic::arcs_set() { return arcs(); }
