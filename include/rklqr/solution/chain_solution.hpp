#pragma once

#include <rklqr/solution/solution.hpp>
#include <vector>

namespace rklqr {

/// The outcome of a solver for a chain of phases.
template <std::floating_point T = double>
class [[nodiscard]] ChainSolution : public detail::Reported<T> {
 public:
  using Scalar = T;
  using PhaseSolution = Solution<T, Eigen::Dynamic, Eigen::Dynamic>;

  /// The cause and, on failure, the remedy.
  [[nodiscard]] std::string message() const { return detail::describe(this->report_, steps()); }

  [[nodiscard]] int phases() const { return int(phases_.size()); }
  /// In true time, with its own share of the cost. One that is out of range has no points, and says so.
  [[nodiscard]] const PhaseSolution& phase(Eigen::Index k) const& {
    return k >= 0 && k < phases() ? phases_[std::size_t(k)] : missing_;
  }
  [[nodiscard]] PhaseSolution phase(Eigen::Index k) const&& { return phase(k); }

  template <class Time>
  auto at(Time /*t*/) const {
    static_assert(detail::never<Time>,
                  "rklqr: the sizes may differ from phase to phase, so write solution.phase(k).at(t)");
  }

  [[nodiscard]] T cost() const { return cost_; }
  /// The end of the last phase.
  [[nodiscard]] T tf() const { return phase(phases() - 1).tf(); }
  [[nodiscard]] int steps() const {
    int sum = 0;
    for (const PhaseSolution& each : phases_) sum += each.steps();
    return sum;
  }
  [[nodiscard]] int stages() const { return phase(0).stages(); }
  /// Those of all the phases, in order.
  [[nodiscard]] std::span<const Interval<T>> undetermined() const { return detail::view(undetermined_); }

  /// Call once the report and the phases' results are there.
  [[gnu::cold]] void detail_complete() {
    detail::Report<T>& report = this->report_;
    if (report.phase >= 0 && !this->ok()) {
      const detail::Message plain = report.message;
      report.message.fail("in phase %td: %s", report.phase, plain.text());
    }
    cost_ = phases_.empty() ? cost_ : 0;
    for (PhaseSolution& each : phases_) {
      static_cast<detail::Outcome<T>&>(detail::Access::report(each)) = report;
      detail::Access::report(each).iterations = report.iterations;
      cost_ += each.cost();
      for (const Interval<T>& span : each.undetermined()) undetermined_.append(span);
    }
    detail::Access::report(missing_)
        .end(Status::invalid_input)
        .fail("the phase index is out of range: the chain has %d phases, counted from 0", phases());
  }

 private:
  friend struct detail::Access;

  std::vector<PhaseSolution> phases_;
  PhaseSolution missing_;
  T cost_ = detail::not_a_number<T>;
  detail::Buffer<Interval<T>> undetermined_;
};

}  // namespace rklqr
