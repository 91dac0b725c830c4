// The benchmark's models as rklqr problems, differentiated automatically.
#pragma once

#include <rklqr/rklqr.hpp>

#include "models.hpp"

namespace bench {

template <class Model, int Nx = Model::nx, int Nu = Model::nu>
auto problem_of(Model model) {
  rklqr::QuadraticCost<Nx, Nu> cost;
  cost.Q = Model::Q();
  cost.R = Model::R();
  cost.M = Model::M();
  cost.x_ref = Model::target();
  return rklqr::make_problem<Nx, Nu>(model, cost, Model::x0(), Model::tf, Model::nu);
}

}  // namespace bench
