#pragma once

#include <rklqr/discretize/mesh.hpp>
#include <rklqr/discretize/trajectory.hpp>
#include <vector>

namespace rklqr::detail {

/// The functions at the end of each phase but the last: its terminal cost, and the jump, whose residual is
///   jump(x_end) - x_start of the next phase.
/// A state that restarts at a new unknown has no residual.
template <std::floating_point T>
class Links {
 public:
  [[gnu::cold]] void prepare(const Model<T>& model, const Mesh<T>& mesh) {
    model_ = &model;
    mesh_ = &mesh;
    points_.resize(std::size_t(model.ends() - 1));
    for (Point& point : points_) {
      point.cost.bind(*model.terminal);
      point.jump.bind(*model.jump);
    }
    residuals_.resize(size() * model.n);
  }

  /// Returns whether all is finite. The jumps' second derivatives are weighted by the costates after them.
  [[gnu::noinline]] bool evaluate(const Trajectory<T>& z, Derivatives derivatives) {
    const bool slopes = derivatives != Derivatives::none;
    T sum = 0;
    for (Index j = 0; j < size(); ++j) {
      auto& [cost, jump, curved] = points_[std::size_t(j)];
      const Index k = mesh_->end_of(j);
      for (Index e = 0; e < z.n; ++e) {
        cost.input(e) = jump.input(e) = z.end_state(k - 1, e);
        jump.weight(e) = z.data.at(k, z.at.p_start + e);
      }
      cost.evaluate(model_->time_for_end(j), slopes ? Derivatives::second : derivatives);
      jump.evaluate(model_->time_for_end(j), derivatives);
      curved = derivatives == Derivatives::second;
      sum += cost.value(0);
      for (Index e = 0; e < z.n; ++e) {
        sum += residuals_[j * z.n + e] = model_->restarts_free(j + 1, e) ? 0 : jump.value(e) - z.state(k, e);
        if (slopes) sum += cost.jacobian(0, e) + cost.hessian(e, e);
        for (Index g = 0; g < z.n && slopes; ++g) sum += jump.jacobian(e, g);
        curved = curved && std::isfinite(jump.hessian(e, e));
      }
    }
    return std::isfinite(sum);
  }

  [[nodiscard]] Index size() const { return std::ssize(points_); }
  // Of the link after phase j, where it was last evaluated.
  [[nodiscard]] const PointEvaluation<T>& cost(Index j) const { return points_[std::size_t(j)].cost; }
  [[nodiscard]] const PointEvaluation<T>& jump(Index j) const { return points_[std::size_t(j)].jump; }
  [[nodiscard]] T residual(Index j, Index e) const { return residuals_[j * model_->n + e]; }
  /// Zero unless it was asked for and is finite.
  [[nodiscard]] T jump_hessian(Index j, Index e, Index g) const {
    return points_[std::size_t(j)].curved ? jump(j).hessian(e, g) : 0;
  }

 private:
  struct Point {
    PointEvaluation<T> cost, jump;
    bool curved = false;
  };

  const Model<T>* model_ = nullptr;
  const Mesh<T>* mesh_ = nullptr;
  std::vector<Point> points_;
  Buffer<T> residuals_;
};

}  // namespace rklqr::detail
