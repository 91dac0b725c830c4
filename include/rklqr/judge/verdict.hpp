#pragma once

#include <rklqr/judge/defects.hpp>
#include <rklqr/judge/optimality.hpp>

// The one place that says `converged` for a trajectory.
namespace rklqr::detail {

/// What ok() would promise.
template <std::floating_point T>
struct Claim {
  Aim aim;
  T tolerance;
  bool restricted;        // it has multipliers, which are good to the root of the tolerance
  bool chatters = false;  // and so is the state then
};

/// What the judge has measured of a candidate.
template <std::floating_point T>
struct Findings {
  [[nodiscard]] T constraints() const { return worse(at_stages.constraints, between.excess); }
  [[nodiscard]] T dynamics() const { return worse(at_stages.dynamics, between.drift); }

  Residuals<T> at_stages;
  Defect<T> between{};  // zero where that was not measured
};

/// The measure that is furthest above what a claim allows.
template <std::floating_point T>
struct Objection {
  [[nodiscard]] bool stands() const { return !(value <= allowed); }

  const char* subject;
  T value, allowed;
};

template <std::floating_point T>
[[gnu::noinline]] Objection<T> strongest_objection(const Findings<T>& found, const Claim<T>& claim) {
  // Under the control's aim the other variables are held to a few tolerances.
  constexpr T margin = 8;
  // A residual keeps the rounding of its terms, and a multiplier half of its digits.
  constexpr T rounding = 1024 * epsilon<T>, dual_rounding = margin * root_epsilon<T>;
  const bool of_cost = claim.aim == Aim::cost;
  const T root = std::sqrt(claim.tolerance);
  const T primal = std::max(of_cost          ? claim.tolerance
                            : claim.chatters ? root
                                             : margin * claim.tolerance,
                            rounding);
  // An error in these conditions changes the cost by about its square.
  const T dual = std::max(of_cost || claim.restricted ? std::max(root, primal) : primal, dual_rounding);
  const Residuals<T>& r = found.at_stages;
  const Objection<T> all[] = {{"the dynamics", found.dynamics(), primal},
                              {"the constraints", found.constraints(), primal},
                              {"the cost's integral", found.between.cost, of_cost ? primal : infinity<T>},
                              {"the costate's equation", r.costate, dual},
                              {"stationarity in the controls", r.stationarity, dual},
                              {"stationarity in a free start or final time", r.transversality, dual},
                              {"the multipliers' signs", r.sign, dual},
                              {"complementarity", r.complementarity, dual}};
  Objection<T> strongest = all[0];
  for (const Objection<T>& each : all) {
    if (std::isnan(each.value) || each.value / each.allowed > strongest.value / strongest.allowed)
      strongest = each;
  }
  return strongest;
}

/// Settles a report that is still pending, whose `error` is the solver's own estimate.
template <std::floating_point T>
[[gnu::noinline]] void pass_verdict(const Findings<T>& found, const Claim<T>& claim, Report<T>& report) {
  if (!report.pending()) return;
  Objection<T> objection = strongest_objection(found, claim);
  if (!objection.stands()) objection = {"the estimated error", report.error, claim.tolerance};
  if (!objection.stands()) {
    report.status = Status::converged;
    return;
  }
  report.error = worse(report.error, objection.value);
  report.end(Status::stalled)
      .fail(
          "the iteration came to rest at a point that is no solution: it leaves a relative %.1e in %s. Give "
          "another guess, or rescale the problem",
          double(objection.value), objection.subject);
}

}  // namespace rklqr::detail
