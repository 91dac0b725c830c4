#pragma once

#include <initializer_list>
#include <rklqr/discretize/mesh.hpp>
#include <rklqr/refinement/mesh_limits.hpp>
#include <vector>

namespace rklqr::detail {

/// A solver's `mesh` argument: a number of equal steps, or the node times.
template <std::floating_point T>
class MeshChoice {
 public:
  template <std::integral I>
  MeshChoice(I steps) : steps_(double(steps)) {}
  template <std::floating_point U>
  MeshChoice(U /*step*/) {
    static_assert(never<U>,
                  "rklqr: a mesh is a whole number of steps or a std::vector of times, not a step length");
  }
  template <std::floating_point U>
  MeshChoice(const std::vector<U>& times)
      : steps_(double(times.size()) - 1), times_(times.begin(), times.end()), listed_(true) {}
  MeshChoice(std::initializer_list<T> times)
      : steps_(double(times.size()) - 1), times_(times), listed_(true) {}

  /// For a chain: this many equal steps in each phase.
  static MeshChoice in_phases(std::vector<Index> counts) {
    MeshChoice choice(0);
    for (const Index count : counts) choice.steps_ += double(count);
    choice.counts_ = std::move(counts);
    return choice;
  }

  /// The share of phase j that its last step takes, less a little, so that the node before counts as outside
  /// it.
  [[nodiscard]] T last_share(Index j) const {
    const double steps = counts_.empty() ? steps_ : double(counts_[std::size_t(j)]);
    const T share =
        times_.size() > 1 ? (times_.back() - times_.end()[-2]) / (times_.back() - times_[0]) : T(1 / steps);
    return share * (1 - root_epsilon<T>);
  }

  /// Returns false if the number of steps is refused.
  bool check(const MeshLimits& limits, Message& error) const {
    if (steps_ < 1)
      return error.fail("the mesh has %.0f steps, but must have at least 1", listed_ ? 0 : steps_);
    return limits.allow(steps_, error);
  }

  /// Lays it over the model's horizon. Returns false if it is refused.
  [[gnu::noinline]] bool apply(const Model<T>& model, const MeshLimits& limits, Mesh<T>& mesh,
                               Message& error) const {
    if (!check(limits, error)) return false;
    if (counts_.size() > 1) {
      divide_phases(model, mesh);
      return true;
    }
    if (!listed_) {
      mesh.set_even(model, Index(steps_));
      return true;
    }
    for (std::size_t k = 1; k < times_.size(); ++k) {
      if (times_[k] > times_[k - 1] && times_[k - 1] < model.tf && times_[k] > model.t0) continue;
      return error.fail(
          "mesh[%zu] is %.15g and mesh[%zu] is %.15g, but the times must increase strictly and span the "
          "horizon from t0 = %.15g to tf = %.15g",
          k - 1, double(times_[k - 1]), k, double(times_[k]), double(model.t0), double(model.tf));
    }
    // Times that were summed step by step carry a rounding error from each.
    const T rounding = T(4 + steps_) * epsilon<T> * std::max(std::abs(model.t0), std::abs(model.tf));
    if (!(std::abs(times_.front() - model.t0) <= rounding &&
          std::abs(times_.back() - model.tf) <= rounding)) {
      return error.fail(
          "the mesh runs from %.15g to %.15g, but must span the horizon from t0 = %.15g to tf = %.15g",
          double(times_.front()), double(times_.back()), double(model.t0), double(model.tf));
    }
    mesh.set_times(model, Index(steps_), times_.data());
    return true;
  }

 private:
  void divide_phases(const Model<T>& model, Mesh<T>& mesh) const {
    Buffer<T> times;
    for (Index j = 0; j < model.ends(); ++j) {
      const Index count = counts_[std::size_t(j)];
      for (Index k = 0; k < count; ++k) times.append(model.time_in(j, T(k) / T(count)));
    }
    times.append(model.tf);
    mesh.set_times(model, times.size() - 1, times.data());
  }

  double steps_ = 0;
  std::vector<T> times_;
  std::vector<Index> counts_;
  bool listed_ = false;
};

}  // namespace rklqr::detail
