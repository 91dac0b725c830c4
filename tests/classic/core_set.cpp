#include "constrained.hpp"
#include "free_start.hpp"
#include "free_time.hpp"
#include "smooth.hpp"
#include "switching.hpp"

std::vector<classic::Entry> classic::core_set() {
  return joined({smooth(), constrained(), switching(), free_time(), free_start()});
}
