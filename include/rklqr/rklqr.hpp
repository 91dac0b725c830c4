#pragma once

// The whole public interface. docs/reference.md describes each name.
#include <rklqr/discretize/discretize.hpp>
#include <rklqr/model/check_derivatives.hpp>
#include <rklqr/model/linearize.hpp>
#include <rklqr/problem/with_constraints.hpp>
#include <rklqr/solution/csv.hpp>
#include <rklqr/solver/dlqr.hpp>
#include <rklqr/solver/ilqr.hpp>
#include <rklqr/solver/memory_settings.hpp>
#include <rklqr/solver/misuse.hpp>
#include <rklqr/solver/mpc.hpp>
#include <rklqr/solver/solve.hpp>
#include <rklqr/solver/solve_phases.hpp>
#include <rklqr/solver/steady_state.hpp>
#include <rklqr/tableau/methods.hpp>
#include <rklqr/tables/table.hpp>
#include <rklqr/tables/table_2d.hpp>
#include <rklqr/version.hpp>

// Defined by the CMake target rklqr::engine.
#ifdef RKLQR_DETAIL_ENGINE
#include <rklqr/engine/engine.hpp>
#endif
