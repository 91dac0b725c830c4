#pragma once

#include <rklqr/constraints/junction.hpp>
#include <rklqr/discretize/mesh_builder.hpp>
#include <rklqr/model/time_scan.hpp>
#include <rklqr/refinement/bound_crossings.hpp>
#include <rklqr/refinement/error_estimate.hpp>
#include <rklqr/refinement/mesh_limits.hpp>
#include <rklqr/solution/result.hpp>

namespace rklqr::detail {

/// Chooses the meshes of `solve`, into `mesh`. Each is the coarser of a pair. The functions that return a
/// bool return false, with a message, if the finer would be beyond the limits.
template <std::floating_point T>
class NextMesh {
  using Limit = MeshThresholds<T>;

 public:
  NextMesh(const Model<T>& model, const Scheme<T>& scheme, const MeshLimits& limits, T tolerance,
           Mesh<T>& mesh)
      : model_(model), scheme_(scheme), limits_(limits), tolerance_(tolerance), mesh_(mesh) {}

  /// Equal steps, and more where the model varies in time.
  [[gnu::noinline]] bool first(Index steps, Message& error) {
    const T horizon = model_.tf - model_.t0;
    const T length = horizon / T(std::clamp<Index>(limits_.max_steps / 2, 1, steps));
    TimeScan<T> scan;
    varies_ = scan.run(model_);
    const Index samples = varies_ ? TimeScan<T>::samples : 0;
    builder_.begin(model_, samples + 2, 0);
    builder_.wish(0, length);
    for (Index i = 1; i + 1 < samples; ++i) {
      if (i % Limit::quiet_samples != 0 &&
          std::min({scan.longest[i - 1], scan.longest[i], scan.longest[i + 1]}) >= length)
        continue;
      builder_.wish((T(i) + T(0.5)) * scan.spacing, std::min(length, scan.longest[i]));
    }
    builder_.wish(horizon, length);
    return build(error);
  }

  /// Replaces the first mesh by the one that an earlier `solve` ended with, if that serves as well.
  /// Returns whether it did.
  [[gnu::noinline]] bool reuse(const Result<T>& earlier) {
    if (earlier.empty() || !earlier.bisected || earlier.scheme != &scheme_) return false;
    const Mesh<T>& mesh = earlier.path.mesh;
    Message ignored;
    bool suits = mesh[0].time == model_.t0 && mesh[mesh.steps()].time == model_.tf &&
                 limits_.allow(double(mesh.steps()), ignored);
    for (Index k = 0; suits && k < mesh_.steps(); ++k) {
      const Index j = mesh.locate(mesh_[k].offset);
      suits = mesh_[k].breakpoint ? j % 2 == 0 && mesh[j].offset == mesh_[k].offset
                                  : !varies_ || mesh.length(j) <= 2 * mesh_.length(k);
    }
    if (suits) mesh_.set_offsets(model_, mesh.steps() / 2, [&mesh](Index k) { return mesh[2 * k].offset; });
    return suits;
  }

  [[gnu::noinline]] void bisect(const Mesh<T>& mesh) {
    mesh_.set_offsets(model_, 2 * mesh.steps(), [&mesh](Index k) {
      return mesh[k / 2].offset + (k % 2 == 0 ? 0 : mesh.length(k / 2) / 2);
    });
  }

  struct Request {
    const Mesh<T>& mesh;  // the one that the estimate is for
    int parts;            // of its steps in each step of the coarser mesh
    int order;            // of the values between nodes
    T aim;                // for the error
    bool may_coarsen;
    bool repeated;  // an earlier mesh has been refined already
    const Buffer<Junction<T>>& junctions;
    T pollution;  // the error that junctions cause in other steps
  };

  /// Spreads the error evenly over the steps, and puts nodes on the junctions.
  [[gnu::noinline]] bool next(const ErrorEstimate<T>& estimate, const BoundCrossings<T>& crossings,
                              const Request& request, Message& error) {
    const Mesh<T>& mesh = request.mesh;
    const Index steps = mesh.steps();
    const T unpolluted = step_target(estimate, request);
    const T target = std::max(unpolluted, request.pollution);
    const auto rough = [&](Index k) {
      return estimate.ratio_in(k) > EstimateThresholds<T>::rough_ratio && estimate.error_in(k) > target;
    };
    // An unresolved layer leaves an undamped wiggle in every step. If refining them all has not helped, that
    // is the likelier cause, so the effort goes to the ends.
    Index rough_steps = 0;
    for (Index k = 0; k < steps; ++k) rough_steps += rough(k) ? 1 : 0;
    const bool layered = request.repeated && 2 * rough_steps > steps;
    lengths_.resize(steps);
    for (Index k = 0; k < steps; ++k) {
      // A step that is rough or unresolved will not improve at the full order. Rows cost an order too, and
      // smoothing a singular arc another.
      const int order = std::max(request.order - int(model_.restricted) - int(mesh[k].undetermined),
                                 std::min(request.order, Limit::least_order));
      const T excess = target > 0 ? estimate.error_in(k) / target : 2;
      const T seen = std::clamp<T>(Limit::order_gain - std::log2(estimate.ratio_in(k)), 1, T(order));
      const T factor = std::pow(excess, 1 / (excess < 1 ? T(request.order) : seen));
      lengths_[k] =
          T(request.parts) * mesh.length(k) /
          std::clamp<T>(factor, request.may_coarsen && target == unpolluted ? 1 / Limit::most_growth : 1,
                        layered ? Limit::layered_division : Limit::most_division);
    }
    builder_.begin(model_, steps + 1, crossings.size() + request.junctions.size());
    for (const Junction<T>& junction : request.junctions) builder_.fix(junction.offset);
    fix_crossings(crossings, mesh);
    for (Index k = 0; k <= steps; ++k) {
      const T before = lengths_[std::max<Index>(k - 1, 0)];
      const T after = lengths_[std::min(k, steps - 1)];
      T length = std::min(std::sqrt(before * after), Limit::grading * std::min(before, after));
      // What is unresolved at an end or a breakpoint is usually a layer, thinner than it looks.
      const Index inside = k < steps && (k == 0 || after < before) ? k : k - 1;
      if (rough(inside) && (k == 0 || k == steps || mesh[k].breakpoint))
        length /= layered ? Limit::layer_division : Limit::end_division;
      builder_.wish(mesh[k].offset, std::min(length, mesh.horizon() / 2));
    }
    return build(error);
  }

 private:
  void fix_crossings(const BoundCrossings<T>& crossings, const Mesh<T>& mesh) {
    for (const auto& crossing : crossings) {
      builder_.fix(crossing.offset);
      if (crossing.misfit <= tolerance_) continue;
      // The node will remove most of the error of the step that held it.
      for (const Index k : {crossing.step, crossing.step ^ 1})
        lengths_[k] = std::max(lengths_[k], mesh.length(k));
    }
  }

  /// The worst step's error must fall by as much as the whole. Where the nodes are no more accurate than the
  /// rest, the whole has gathered from all steps, so a more typical step's must.
  [[nodiscard]] T step_target(const ErrorEstimate<T>& estimate, const Request& request) const {
    T worst = 0;
    T mean = 0;
    for (Index k = 0; k < request.mesh.steps(); ++k) {
      worst = std::max(worst, estimate.error_in(k));
      mean += estimate.error_in(k) / T(request.mesh.steps());
    }
    const T typical = request.order >= scheme_.order ? std::sqrt(mean * worst) : worst;
    const T aim = request.aim * (model_.restricted ? Limit::restricted_aim : 1);
    return std::max(aim, Limit::least_aim) *
           relative(typical, std::max({estimate.control, estimate.others, worst}));
  }

  bool build(Message& error) {
    const double steps = builder_.count();
    if (!limits_.allow(2 * steps, error)) return false;
    builder_.build(mesh_, Index(steps));
    return true;
  }

  const Model<T>& model_;
  const Scheme<T>& scheme_;
  const MeshLimits limits_;
  const T tolerance_;
  Mesh<T>& mesh_;
  MeshBuilder<T> builder_;
  Buffer<T> lengths_;
  bool varies_ = false;  // the model depends on t
};

}  // namespace rklqr::detail
