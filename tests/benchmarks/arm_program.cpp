// What a user would compile to solve the arm's task; `compile_time` builds it.
#include "../support/arm_task.hpp"

int main() { return rklqr::solve(arm_task<7>(Arm<7>())).ok() ? 0 : 1; }
