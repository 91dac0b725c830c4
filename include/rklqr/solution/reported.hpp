#pragma once

#include <rklqr/solution/result.hpp>
#include <span>
#include <string>

namespace rklqr::detail {

/// The solvers' way into a Solution.
struct Access {
  static auto& report(auto& solution) { return solution.report_; }
  static auto& phases(auto& solution) { return solution.phases_; }
  static auto& result(auto& solution) { return solution.result_; }
};

template <class T>
[[gnu::cold]] std::string describe(const Report<T>& report, Index steps) {
  Message text = report.message;
  if (report.status == Status::unsolved) text.fail("not solved yet");
  if (report.status == Status::converged) {
    text.fail("converged in %d iteration%s on %td step%s, with an estimated relative error of %.1e",
              report.iterations, report.iterations == 1 ? "" : "s", steps, steps == 1 ? "" : "s",
              double(report.error));
    if (report.caveat == Caveat::not_unique) {
      text.append(
          "; the optimum is not unique, so that holds only for the cost, the constraints and the dynamics");
    } else if (report.aim == Aim::cost) {
      text.append(" in the cost, the constraints and the dynamics");
    } else if (report.caveat == Caveat::chatter) {
      text.append(
          "; where the control chatters, its junctions pile up, and that holds for the cost, its square root "
          "for the state, and nothing for the control");
    } else if (report.caveat != Caveat::none) {
      text.append(
          "; %swhere its junctions pile up, that holds for the state and the cost but not the control",
          report.caveat == Caveat::singular ? "on its singular arcs, or " : "");
    }
  }
  return text.text();
}

template <class E>
std::span<const E> view(const Buffer<E>& buffer) {
  return {buffer.data(), static_cast<std::size_t>(buffer.size())};
}

/// What every kind of solution says of itself.
template <std::floating_point T>
class Reported {
 public:
  [[nodiscard]] bool ok() const { return report_.status == Status::converged; }
  [[nodiscard]] Status status() const { return report_.status; }
  [[nodiscard]] int iterations() const { return report_.iterations; }
  [[nodiscard]] std::span<const Iteration> history() const { return view(report_.history); }
  /// In the sense of Options::tolerance.
  [[nodiscard]] T error_estimate() const { return report_.error; }
  [[nodiscard]] Accuracy<T> accuracy() const { return report_.accuracy; }

 protected:
  friend struct Access;

  Report<T> report_;
};

}  // namespace rklqr::detail
