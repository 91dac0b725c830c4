#pragma once

#include "entry.hpp"

namespace classic {

using Solution = rklqr::Solution<double, Eigen::Dynamic, Eigen::Dynamic>;

/// `solve` from the instance's guess.
Solution solve(const Instance& instance, const rklqr::Options& options);

/// `ilqr<Gauss<3>>` on the mesh whose nodes are at these fractions of the horizon, from an earlier solution
/// if there is one.
Solution solve_on_mesh(const Instance& instance, const std::vector<double>& fractions,
                       const rklqr::Options& options, const Solution* earlier = nullptr);

using ChainSolution = rklqr::ChainSolution<double>;

ChainSolution solve(const Chain& chain, const rklqr::Options& options);

/// `ilqr<Gauss<3>>` on these numbers of equal steps.
ChainSolution solve_on_mesh(const Chain& chain, const std::vector<int>& steps, const rklqr::Options& options,
                            const ChainSolution* earlier = nullptr);

}  // namespace classic
