// The peers' side of the constrained race.
#include "race_set.hpp"
#include "shooting.hpp"

namespace bench {
namespace {

using classic::Shapes, classic::Statement, classic::Vector;

template <bool Mixed, class P>
Transcriber transcriber(const Statement<P>& statement, double cost) {
  return [=](int degree, const std::vector<double>& nodes) -> std::shared_ptr<Transcription> {
    if (degree == 0) return std::make_shared<Shooting<P, 0, Mixed>>(statement, cost, nodes);
    if (degree == 1) return std::make_shared<Shooting<P, 1, Mixed>>(statement, cost, nodes);
    return std::make_shared<Shooting<P, 2, Mixed>>(statement, cost, nodes);
  };
}

// A chain's phases each get half of a horizon of 1. Here the time of the switch is the last state.
auto switched_linear() {
  using Parts = SwitchedLinear;
  const auto stretch = [](double half, const auto& x) {
    return half < 0.5 ? 2 * x[2] : 2 * (Parts::end - x[2]);
  };
  const auto dynamics = [stretch](double half, const auto& x, const auto& u, auto& xdot) {
    half < 0.5 ? Parts::early(0, x, u, xdot) : Parts::late(0, x, u, xdot);
    xdot << xdot[0] * stretch(half, x), xdot[1] * stretch(half, x), 0;
  };
  const auto running = [stretch](double half, const auto& x, const auto& u) {
    return stretch(half, x) * Parts::running(0, x, u);
  };
  auto problem =
      rklqr::make_problem<3, 1>(dynamics, rklqr::Cost{running, Parts::terminal}, Vector<3>(0, 2, 1), 1);
  problem.x0_free[2] = true;
  problem.x_min[2] = 0;
  problem.x_max[2] = Parts::end;
  return classic::unguessed(problem, {0});
}

// The control is a share of each phase's bound, and the cost at the handover is the integral of its rate.
auto coarser_model() {
  using Parts = CoarserModel;
  const auto dynamics = [](double half, const auto& x, const auto& u, auto& xdot) {
    if (half < 0.5)
      xdot << 2 * Parts::first_time * x[1], 2 * Parts::first_time * Parts::force * u[0];
    else
      xdot << 2 * Parts::second_time * Parts::speed * u[0], 0;
  };
  const Vector<2> start(2, 0);
  const auto running = [first = Parts::handover(start)](double half, const auto& x, const auto& share) {
    const auto u = ((half < 0.5 ? Parts::force : Parts::speed) * share).eval();
    if (half >= 0.5) return 2 * Parts::second_time * Parts::coarse(0, x, u);
    return 2 * first + 2 * Parts::first_time * (Parts::fine(0, x, u) + x[1] * (x[0] + u[0] / 100));
  };
  const auto problem = rklqr::make_problem<2, 1>(dynamics, rklqr::Cost{running, Parts::terminal}, start, 1);
  return classic::unguessed(classic::within(problem, -1, 1), {0});
}

}  // namespace

std::map<std::string, Transcriber> race_transcriptions() {
  std::map<std::string, Transcriber> all;
  for_each_single_problem([&all](const char* name, double cost, const auto& statement, auto mixed) {
    all[name] = transcriber<mixed>(statement, cost);
  });
  all["switched_linear"] = transcriber<false>(switched_linear(), classic::optimum_of("switched_linear").cost);
  all["coarser_model"] = transcriber<false>(coarser_model(), classic::optimum_of("coarser_model").cost);
  return all;
}

}  // namespace bench
