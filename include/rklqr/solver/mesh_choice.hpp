#pragma once

#include <initializer_list>
#include <rklqr/solver/workspace.hpp>
#include <vector>

namespace rklqr::detail {

/// Returns false if a mesh of this many steps is beyond the limits.
template <class T>
bool check_limits(const Workspace<T>& w, const Options& options, double steps, Message& error) {
  if (steps > options.max_steps) {
    return error.fail(
        "the mesh has %.0f steps, above the limit options.max_steps = %d: use fewer steps of a higher order, "
        "or raise the limit",
        steps, options.max_steps);
  }
  return w.bytes(steps) <= options.max_memory ||
         error.fail(
             "a mesh of %.0f steps needs about %.2g bytes, above the limit options.max_memory = %.2g: use "
             "fewer steps or stages, or raise the limit",
             steps, w.bytes(steps), options.max_memory);
}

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

  /// Sets `w.d.mesh`. Returns false if the mesh is refused.
  [[gnu::noinline]] bool apply(Workspace<T>& w, const Options& options, Message& error) const {
    const Model<T>& model = w.model;
    if (steps_ < 1)
      return error.fail("the mesh has %.0f steps, but must have at least 1", listed_ ? 0 : steps_);
    if (!check_limits(w, options, steps_, error)) return false;
    if (!listed_) {
      w.d.mesh.set_even(model, Index(steps_));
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
    const T slack = T(4 + steps_) * epsilon<T> * std::max(std::abs(model.t0), std::abs(model.tf));
    if (!(std::abs(times_.front() - model.t0) <= slack && std::abs(times_.back() - model.tf) <= slack)) {
      return error.fail(
          "the mesh runs from %.15g to %.15g, but must span the horizon from t0 = %.15g to tf = %.15g",
          double(times_.front()), double(times_.back()), double(model.t0), double(model.tf));
    }
    w.d.mesh.set_times(model, Index(steps_), times_.data());
    return true;
  }

 private:
  double steps_ = 0;
  std::vector<T> times_;
  bool listed_ = false;
};

}  // namespace rklqr::detail
