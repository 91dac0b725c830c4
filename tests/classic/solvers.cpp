// Hands an Instance to the library, through its public interface.
#include "solvers.hpp"

namespace classic {
namespace {

constexpr int dynamic = Eigen::Dynamic;

struct OnPath {
  const Function* f;
  void operator()(double t, const auto& x, const auto& u, auto& out) const {
    (*f)(t, x.data(), u.data(), out.data());
  }
};
struct AtEnd {
  const Function* f;
  void operator()(double t, const auto& x, auto& out) const { (*f)(t, x.data(), x.data(), out.data()); }
};
struct AtEnds {
  const Function* f;
  void operator()(const auto& first, const auto& last, auto& out) const {
    (*f)(0, first.data(), last.data(), out.data());
  }
};
struct CostTerm {
  const Function* f;
  auto operator()(double t, const auto& x) const { return (*this)(t, x, x); }
  auto operator()(double t, const auto& x, const auto& u) const {
    std::decay_t<decltype(x[0])> value;
    (*f)(t, x.data(), u.data(), &value);
    return value;
  }
};

/// Each kind of constraint changes the problem's type, so this calls `solver` with the one that fits. Only a
/// problem that is `Alone` gets its boundary constraint.
template <bool Alone, int Kind = 0>
auto with_constraints(const Instance& s, const auto& problem, const auto& solver)
    -> decltype(solver(problem)) {
  const auto next = [&](bool present, const auto& extended) {
    return present ? with_constraints<Alone, Kind + 1>(s, extended, solver)
                   : with_constraints<Alone, Kind + 1>(s, problem, solver);
  };
  if constexpr (Kind == 0) {
    const Function& g = s.terminal_equality;
    return next(bool(g), rklqr::with_terminal_constraint<dynamic>(problem, AtEnd{&g}, g.outputs));
  } else if constexpr (Kind == 1) {
    const Function& g = s.path_inequality;
    return next(bool(g), rklqr::with_path_inequality<dynamic>(problem, OnPath{&g}, g.outputs));
  } else if constexpr (Kind == 2) {
    const auto [earliest, latest] = s.final_times.value_or(std::pair(0.0, infinity));
    auto free = rklqr::with_free_final_time(problem, earliest, latest);
    // As both functions would, but with no further type.
    if (s.durations) std::tie(free.detail_final_time.shortest, free.detail_final_time.longest) = *s.durations;
    return next(s.final_times || s.durations, free);
  } else if constexpr (Kind == 3) {
    const Function& g = s.terminal_inequality;
    return next(bool(g), rklqr::with_terminal_inequality<dynamic>(problem, AtEnd{&g}, g.outputs));
  } else {
    // No problem has both, which saves a quarter of the types.
    if constexpr (Alone) {
      if (const Function& g = s.boundary)
        return solver(rklqr::with_boundary_constraint<dynamic>(problem, AtEnds{&g}, g.outputs));
    }
    if (const Function& g = s.path_equality)
      return solver(rklqr::with_path_equality<dynamic>(problem, OnPath{&g}, g.outputs));
    return solver(problem);
  }
}

template <bool Alone = true>
auto with_problem(const Instance& s, const auto& solver) {
  auto problem = rklqr::make_problem<dynamic, dynamic>(
      OnPath{&s.dynamics}, rklqr::Cost{CostTerm{&s.running}, CostTerm{&s.terminal}}, s.x0, s.tf, s.m());
  problem.breakpoints = s.breakpoints;
  problem.x0_free = s.x0_free;
  problem.x_min = s.x_min;
  problem.x_max = s.x_max;
  problem.u_min = s.u_min;
  problem.u_max = s.u_max;
  return with_constraints<Alone>(s, problem, solver);
}

auto guess_of(const Instance& s) {
  return rklqr::Guess{in_time<dynamic>(s.x, s.tf), in_time<dynamic>(s.u, s.tf)};
}

rklqr::Phases<> phases_of(const Chain& chain) {
  rklqr::Phases<> phases;
  for (const Instance& s : chain) {
    with_problem<false>(s, [&](const auto& problem) { phases.add(problem, guess_of(s)); });
    if (s.jump) phases.jump(AtEnd{&s.jump});
  }
  if (const Function& g = chain.back().boundary)
    phases = rklqr::with_boundary_constraint<dynamic>(phases, AtEnds{&g}, g.outputs);
  if (const Function& g = chain.back().boundary_inequality)
    phases = rklqr::with_boundary_inequality<dynamic>(phases, AtEnds{&g}, g.outputs);
  return phases;
}

}  // namespace

Solution solve(const Instance& instance, const rklqr::Options& options) {
  return with_problem(
      instance, [&](const auto& problem) { return rklqr::solve(problem, options, guess_of(instance)); });
}

Solution solve_on_mesh(const Instance& instance, const std::vector<double>& fractions,
                       const rklqr::Options& options, const Solution* earlier) {
  std::vector<double> mesh = fractions;
  for (double& t : mesh) t *= instance.tf;
  const auto guess = guess_of(instance);
  const auto start =
      earlier != nullptr ? rklqr::detail::start_of<double>(*earlier) : rklqr::detail::start_of<double>(guess);
  return with_problem(instance, [&](const auto& problem) {
    return rklqr::ilqr<rklqr::Gauss<3>>(problem, mesh, options, start);
  });
}

ChainSolution solve(const Chain& chain, const rklqr::Options& options) {
  return rklqr::solve(phases_of(chain), options);
}

ChainSolution solve_on_mesh(const Chain& chain, const std::vector<int>& steps, const rklqr::Options& options,
                            const ChainSolution* earlier) {
  return earlier != nullptr ? rklqr::ilqr<rklqr::Gauss<3>>(phases_of(chain), steps, options, *earlier)
                            : rklqr::ilqr<rklqr::Gauss<3>>(phases_of(chain), steps, options);
}

}  // namespace classic
