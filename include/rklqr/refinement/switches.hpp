#pragma once

#include <rklqr/costate/two_minima.hpp>
#include <rklqr/refinement/switch_times.hpp>
#include <rklqr/refinement/thresholds.hpp>
#include <rklqr/solution/result.hpp>

namespace rklqr::detail {

/// The times where the control jumps between two minima of the Hamiltonian. Each stage stays in its own
/// minimum, so no iteration moves such a jump. This puts it on a node, and moves the node, with all between
/// it and its neighbours: the cost's derivative by that time is H before less H after.
template <std::floating_point T>
class Switches {
  using Limit = SwitchThresholds<T>;

 public:
  /// `size` holds the magnitude of each control.
  Switches(TwoMinima<T>& minima, const T* size) : minima_(minima), size_(size) {}

  /// Changes the solution that the solver holds into a better start, and returns true; or returns false if
  /// its switches are within this share of the horizon.
  [[gnu::cold]] bool improve(Result<T>& result, T accuracy) {
    Mesh<T>& mesh = result.path.mesh;
    // A jump that goes back into its step is only this mesh's, and the comparison will refine there.
    if (!find(result, true)) return !comes_back(result.cost) && restart();
    if (offsets_.size() == 0) return false;
    // The curvature of a cost that has risen misleads, as when one switch is held back by its neighbour.
    if (result.cost - std::exchange(last_cost_, result.cost) > Limit::rise * std::abs(result.cost))
      times_.restart();
    times_.note(offsets_, gradient_, compliance_);
    const T longest = plan();
    if (longest <= accuracy * mesh.horizon()) return insert_arc(result) && restart();
    if (remove_vanishing_arc(result)) return restart();
    for (Index j = 0; j < nodes_.size(); ++j) {
      const T room =
          Limit::room * std::abs(mesh[neighbour(mesh, nodes_[j], moves_[j] > 0)].offset - offsets_[j]);
      moves_[j] =
          std::clamp(moves_[j] * std::min<T>(1, Limit::longest_move * mesh.horizon() / longest), -room, room);
    }
    move(mesh);
    return true;
  }

  /// Call before `improve` sees another mesh.
  void begin_mesh() {
    times_.forget_point();
    inserted_ = false;
    snapped_cost_ = infinity<T>;
  }

  /// Marks the switches of the solution that the solver holds. Returns the error that their times leave, in
  /// the sense of the tolerance.
  T assess(Result<T>& result) {
    find(result, false);
    for (const Index k : nodes_) result.path.mesh.mark_switch(k);
    return nodes_.size() > 0 ? Limit::margin * plan() * pace(result) : 0;
  }

  [[nodiscard]] const Buffer<T>& offsets() const { return offsets_; }

 private:
  bool restart() {
    times_.restart();
    return true;
  }

  /// Whether the last solution with a switch inside a step had this cost too.
  bool comes_back(T cost) {
    return std::abs(cost - std::exchange(snapped_cost_, cost)) <= Limit::same_cost * std::abs(cost);
  }

  /// Reads the switches that are on nodes. Returns false if there is one inside a step; with `snap`, the
  /// lower minimum is then continued to the step's end.
  bool find(Result<T>& result, bool snap) {
    Trajectory<T>& z = result.trajectory;
    nodes_.resize(0);
    offsets_.resize(0);
    gradient_.resize(0);
    compliance_.resize(0);
    bool on_nodes = true;
    for (Index j = 1; j < z.steps * z.s; ++j) {
      const StageIndex before{(j - 1) / z.s, (j - 1) % z.s};
      const StageIndex after{j / z.s, j % z.s};
      if (!stands_out(result, j)) continue;
      if (after.i == 0) {
        if (result.path.mesh[after.k].breakpoint || !apart(z, before, after, {after.k, -1})) continue;
        nodes_.append(after.k);
        offsets_.append(result.path.mesh[after.k].offset);
        gradient_.append(minima_.excess());
        compliance_.append(compliance(result, after.k, minima_.excess()));
      } else if (apart(z, before, after, after) || apart(z, before, after, before)) {
        on_nodes = false;
        if (snap && minima_.excess() < 0) spread(z, before, j, (after.k + 1) * z.s);
        if (snap && minima_.excess() >= 0) spread(z, after, after.k * z.s, j);
      }
    }
    return on_nodes;
  }

  /// Whether a control changes much more into stage j, counted through all steps, than beside it.
  [[nodiscard]] bool stands_out(const Result<T>& result, Index j) const {
    const Trajectory<T>& z = result.trajectory;
    for (Index v = 0; v < z.m; ++v) {
      const auto u = [&](Index at) {
        at = std::clamp<Index>(at, 0, z.steps * z.s - 1);
        return result.path.clamp(v, z.control(at / z.s, v, at % z.s));
      };
      const T change = std::abs(u(j) - u(j - 1));
      const auto [less, more] = std::minmax({std::abs(u(j + 1) - u(j)), std::abs(u(j - 1) - u(j - 2))});
      if (change > Limit::least_jump * size_[v] &&
          change > Limit::contrast * (change > Limit::plain_jump * size_[v] ? 2 * less : less + more))
        return true;
    }
    return false;
  }

  /// Whether the controls of two stages lead to two minima at a third place.
  [[gnu::cold]] bool apart(const Trajectory<T>& z, StageIndex a, StageIndex b, StageIndex at) {
    minima_.reserve();
    if (!minima_.find(z, a, b, at) || minima_.same_effect()) return false;
    for (Index v = 0; v < z.m; ++v) {
      if (minima_.distance(v) > Limit::least_jump * size_[v]) return true;
    }
    return false;
  }

  /// Gives a range of stages, counted through all steps, the control of one.
  static void spread(Trajectory<T>& z, StageIndex source, Index from, Index to) {
    for (Index j = from; j < to; ++j) {
      for (Index v = 0; v < z.m; ++v) z.control(j / z.s, v, j % z.s) = z.control(source.k, v, source.i);
    }
  }

  /// One over how fast H before less H after changes along the solution, at a switch on node k with this
  /// gradient. That is the cost's second derivative, if the rest of the solution stays as it is.
  T compliance(const Result<T>& result, Index k, T gradient) {
    const Mesh<T>& mesh = result.path.mesh;
    const Trajectory<T>& z = result.trajectory;
    const StageIndex before{k - 1, z.s - 1};
    T shortest = infinity<T>;  // of the times to a stage where a minimum has vanished
    for (const StageIndex at : {before, StageIndex{k, 0}}) {
      const T delay =
          std::abs(mesh[at.k].offset + result.scheme->c[at.i] * mesh.length(at.k) - mesh[k].offset);
      if (!(delay > 0)) continue;
      if (apart(z, before, {k, 0}, at) && minima_.excess() != gradient)
        return delay / std::abs(minima_.excess() - gradient);
      shortest = std::min(shortest, delay);
    }
    return relative(std::min(shortest, mesh.length(k)) / 2, std::abs(gradient));
  }

  /// The fastest that a control changes within a step, relative to its size, and at least once in the
  /// horizon. A switch that is late delays all that follows it.
  [[nodiscard]] T pace(const Result<T>& result) const {
    const Interpolant<T>& path = result.path;
    T fastest = 1 / path.mesh.horizon();
    for (Index j = 0; j < path.mesh.steps() * path.m; ++j) {
      const Index k = j / path.m;
      const Index v = j % path.m;
      const auto u = [&](Index i) { return path.clamp(v, result.trajectory.control(k, v, i)); };
      fastest =
          std::max(fastest, std::abs(u(result.trajectory.s - 1) - u(0)) / (size_[v] * path.mesh.length(k)));
    }
    return std::min(fastest, Limit::most_pace / path.mesh.horizon());
  }

  /// Returns the longest of the moves.
  T plan() {
    moves_.resize(nodes_.size());
    T longest = 0;
    for (Index j = 0; j < nodes_.size(); ++j) {
      moves_[j] = times_.step(j, gradient_, compliance_);
      longest = worse(longest, std::abs(moves_[j]));
    }
    return longest;
  }

  /// The next node, later or earlier, that is an end, a breakpoint or a switch.
  [[nodiscard]] Index neighbour(const Mesh<T>& mesh, Index k, bool later) const {
    do {
      k += later ? 1 : -1;
    } while (k > 0 && k < mesh.steps() && !mesh[k].breakpoint &&
             std::find(nodes_.begin(), nodes_.end(), k) == nodes_.end());
    return k;
  }

  /// An optimum takes the lowest minimum at every time. This tries those on either side of the switches at
  /// each stage, and gives the step that gains most the lower one. Returns whether there is such a step.
  bool insert_arc(Result<T>& result) {
    Trajectory<T>& z = result.trajectory;
    if (insertions_ == Limit::insertions || std::exchange(inserted_, true)) return false;
    T best = -Limit::least_gain * minima_.range_of_h();
    Index step = -1;
    StageIndex source{};
    for (const Index node : nodes_) {
      for (const StageIndex side : {StageIndex{node - 1, z.s - 1}, StageIndex{node, 0}}) {
        for (Index j = 0; j < z.steps * z.s; ++j) {
          const StageIndex stage{j / z.s, j % z.s};
          if (!apart(z, side, stage, stage) || !(minima_.excess() < best)) continue;
          best = minima_.excess();
          step = stage.k;
          source = side;
        }
      }
    }
    if (step < 0) return false;
    narrow_to_gain(result, source, step);
    spread(z, source, step * z.s, (step + 1) * z.s);
    ++insertions_;
    return true;
  }

  /// Shortens step k to the stages where the minimum that `source` leads to is the lower.
  void narrow_to_gain(Result<T>& result, StageIndex source, Index k) {
    Mesh<T>& mesh = result.path.mesh;
    T from = infinity<T>;
    T to = 0;
    for (Index i = 0; i < result.trajectory.s; ++i) {
      if (!apart(result.trajectory, source, {k, i}, {k, i}) || minima_.excess() >= 0) continue;
      const T reach = result.scheme->b[i] / 2;
      from = std::min(from, mesh[k].offset + std::max<T>(result.scheme->c[i] - reach, 0) * mesh.length(k));
      to = std::max(to, mesh[k].offset + std::min<T>(result.scheme->c[i] + reach, 1) * mesh.length(k));
    }
    if (neighbour(mesh, k + 1, false) != k) mesh.move_node(k, from);
    if (neighbour(mesh, k, true) != k + 1) mesh.move_node(k + 1, to);
  }

  bool remove_vanishing_arc(Result<T>& result) const {
    const Mesh<T>& mesh = result.path.mesh;
    const Index s = result.trajectory.s;
    for (Index j = 0; j < nodes_.size(); ++j) {
      const Index k = nodes_[j];
      const bool later = moves_[j] > 0;
      const Index other = neighbour(mesh, k, later);
      const T length = std::abs(mesh[other].offset - offsets_[j]);
      if (length > Limit::shortest_arc * mesh.horizon() || std::abs(moves_[j]) < Limit::room * length)
        continue;
      spread(result.trajectory, later ? StageIndex{k - 1, s - 1} : StageIndex{k, 0}, std::min(k, other) * s,
             std::max(k, other) * s);
      return true;
    }
    return false;
  }

  void move(Mesh<T>& mesh) const {
    const Mesh<T> old = mesh;
    const auto shift = [&](Index k) {
      const Index j = std::find(nodes_.begin(), nodes_.end(), k) - nodes_.begin();
      return j < nodes_.size() ? moves_[j] : 0;
    };
    for (Index from = 0, to = 0; from < old.steps(); from = to) {
      to = neighbour(old, from, true);
      for (Index k = std::max<Index>(from, 1); k < to; ++k) {
        const T fraction = (old[k].offset - old[from].offset) / (old[to].offset - old[from].offset);
        if (!old[k].breakpoint)
          mesh.move_node(k, old[k].offset + std::lerp(shift(from), shift(to), fraction));
      }
    }
  }

  TwoMinima<T>& minima_;
  const T* size_;
  SwitchTimes<T> times_;
  T last_cost_ = infinity<T>, snapped_cost_ = infinity<T>;
  int insertions_ = 0;
  bool inserted_ = false;  // that has been tried on this mesh
  Buffer<Index> nodes_;
  Buffer<T> offsets_, gradient_, compliance_, moves_;
};

}  // namespace rklqr::detail
