#pragma once

#include <rklqr/linalg/buffer.hpp>
#include <rklqr/model/model.hpp>

namespace rklqr::detail {

/// The nodes of the steps. Lengths come from offsets to t0, so a clock's large times cost no accuracy.
template <std::floating_point T>
class Mesh {
 public:
  struct Node {
    T offset;  // t - t0
    T time;
    bool breakpoint;
    bool junction = false;      // the control is not smooth here
    bool undetermined = false;  // in the step from here only the state is promised, and not the control
    int phase = 0;              // of the step from here, or of the last
  };

  [[nodiscard]] Index steps() const { return std::max<Index>(nodes_.size() - 1, 0); }
  [[nodiscard]] Index batches() const { return (steps() + lanes<T> - 1) / lanes<T>; }
  /// The steps in a batch: all its lanes, except in the last.
  [[nodiscard]] Index live(Index batch) const { return std::min(lanes<T>, steps() - batch * lanes<T>); }
  const Node& operator[](Index k) const { return nodes_[k]; }
  [[nodiscard]] T horizon() const { return nodes_[steps()].offset; }
  [[nodiscard]] T length(Index k) const {
    return even_ ? nodes_[1].offset : nodes_[k + 1].offset - nodes_[k].offset;
  }
  [[nodiscard]] bool even() const { return even_; }

  /// Whether one phase ends at node k and the next begins. The state and the costate may jump there.
  [[nodiscard]] bool links(Index k) const { return k > 0 && nodes_[k].phase != nodes_[k - 1].phase; }
  /// Whether step k is the last of its phase.
  [[nodiscard]] bool ends_phase(Index k) const { return k + 1 == steps() || links(k + 1); }
  /// The first node of phase j, and its last.
  [[nodiscard]] Index begin_of(Index j) const { return j == 0 ? 0 : links_[j - 1]; }
  [[nodiscard]] Index end_of(Index j) const { return j < links_.size() ? links_[j] : steps(); }
  /// visit(j, k) for each step k of a batch that ends a phase j before the last.
  void for_links_after(Index batch, const auto& visit) const {
    if (links_.size() == 0) return;
    const Index first = batch * lanes<T>;
    for (Index j = nodes_[first].phase; j < nodes_[first + live(batch)].phase; ++j) visit(j, links_[j] - 1);
  }

  void set_even(const Model<T>& model, Index count) {
    const T span = model.tf - model.t0;
    set_offsets(model, count, [span, count](Index k) { return span * (T(k) / T(count)); });
    even_ = true;
  }

  template <class OffsetOf>
  void set_offsets(const Model<T>& model, Index count, OffsetOf offset_of) {
    nodes_.resize(count + 1);
    for (Index k = 0; k <= count; ++k) {
      const T offset = offset_of(k);
      nodes_[k] = {offset, model.t0 + offset, false};
    }
    close(model);
  }

  void set_times(const Model<T>& model, Index count, const T* times) {
    nodes_.resize(count + 1);
    for (Index k = 0; k <= count; ++k) nodes_[k] = {times[k] - model.t0, times[k], false};
    close(model);
  }

  /// Keeps the steps' lengths, and starts them at the model's t0.
  void move_to(const Model<T>& model) {
    for (Index k = 0; k <= steps(); ++k) nodes_[k] = {nodes_[k].offset, model.t0 + nodes_[k].offset, false};
    mark_breakpoints(model);
  }

  /// The longest of the two steps on either side of a node.
  [[nodiscard]] T longest_around(Index node) const {
    T longest = 0;
    for (Index k = std::max<Index>(node - 2, 0); k < std::min(node + 2, steps()); ++k)
      longest = std::max(longest, length(k));
    return longest;
  }

  void mark_junction(Index k) { nodes_[k].junction = true; }

  /// The nearest node with a junction, if that is an end of the step that holds this offset or of the next on
  /// either side; otherwise -1.
  [[nodiscard]] Index junction_near(T offset) const {
    const Index step = locate(offset);
    const auto distance = [&](Index k) { return k < 0 ? infinity<T> : std::abs(nodes_[k].offset - offset); };
    Index nearest = -1;
    for (Index k = std::max<Index>(step - 1, 0); k <= std::min(step + 2, steps()); ++k)
      nearest = nodes_[k].junction && distance(k) < distance(nearest) ? k : nearest;
    return nearest;
  }

  void mark_undetermined(Index first, Index last) {
    for (Index k = first; k <= last; ++k) nodes_[k].undetermined = true;
  }
  [[nodiscard]] Pack<T> undetermined(Index batch) const {
    Pack<T> mask{};
    for (Index lane = 0; lane < live(batch); ++lane)
      scalars<T>(&mask)[lane] = T(nodes_[batch * lanes<T> + lane].undetermined);
    return mask;
  }
  /// Phase j alone, at the times and offsets that two increasing functions make of its own times.
  [[nodiscard]] Mesh phase_in_time(Index j, const auto& time_of, const auto& offset_of) const {
    Mesh part;
    part.nodes_.resize(end_of(j) - begin_of(j) + 1);
    for (Index k = 0; k <= part.steps(); ++k) {
      Node& node = part.nodes_[k] = nodes_[begin_of(j) + k];
      node.offset = offset_of(node);
      node.time = time_of(node.time);
      node.phase = 0;
    }
    return part;
  }
  void move_node(Index k, T offset) {
    nodes_[k].offset = offset;
    nodes_[k].time = nodes_[0].time + offset;
    even_ = false;
  }

  /// The step that holds this offset: at a node the later one, outside the mesh the nearest.
  [[nodiscard]] Index locate(T offset) const {
    Index low = 0;
    for (Index high = steps(); high - low > 1;) {
      const Index middle = (low + high) / 2;
      (offset < nodes_[middle].offset ? high : low) = middle;
    }
    return low;
  }

  /// The time a fraction of the way through step k, as the user's functions see it.
  /// A step that ends on a breakpoint stays a few roundings away, on its own side of the jump.
  [[nodiscard]] T time_in(Index k, T fraction) const {
    if (fraction != 0 && fraction != 1) return nodes_[0].time + (nodes_[k].offset + fraction * length(k));
    const Node& node = nodes_[fraction == 0 ? k : k + 1];
    if (!node.breakpoint) return counts_periods_ ? past_rounding(node.time) : node.time;
    const T away = std::max(rounding(), std::min(std::pow(epsilon<T>, T(0.85)) * horizon(), length(k) / 64));
    return node.time + (fraction == 0 ? away : -away);
  }

  /// The times of `count` points in each step of a batch.
  [[gnu::noinline]] void fill_times(Index batch, const T* fractions, Index count, Pack<T>* times) const {
    for (Index lane = 0; lane < live(batch); ++lane) {
      for (Index i = 0; i < count; ++i)
        scalars<T>(times + i)[lane] = time_in(batch * lanes<T> + lane, fractions[i]);
    }
  }

  /// A shorter step's stages would not be distinct.
  [[nodiscard]] T shortest_step() const { return 1024 * rounding(); }

  /// Times closer than this are one time.
  [[nodiscard]] T rounding() const {
    return 4 * epsilon<T> * std::max(std::abs(nodes_[0].time), std::abs(nodes_[steps()].time));
  }

 private:
  void close(const Model<T>& model) {
    even_ = false;
    nodes_[0] = {0, model.t0, false};
    nodes_[steps()] = {model.tf - model.t0, model.tf, false};
    mark_breakpoints(model);
  }

  [[gnu::noinline]] void mark_breakpoints(const Model<T>& model) {
    // A model that jumps at regular times may well do so at t0 and tf too.
    nodes_[0].breakpoint = nodes_[steps()].breakpoint = model.breakpoint_count > 0;
    for (Index i = 0; i < model.breakpoint_count; ++i) {
      const T time = model.breakpoints[i];
      const Index k = locate(time - model.t0);
      for (Node* node : {&nodes_[k], &nodes_[k + 1]}) {
        if (std::abs(node->time - time) <= rounding() / 2) node->breakpoint = true;
      }
    }
    if (model.ends() > 1) mark_phases(model);
    counts_periods_ = model.period != nullptr;
  }

  /// A discrete model indexes its data by the time, which must not fall short of a whole number or a knot.
  [[nodiscard]] T past_rounding(T time) const {
    return std::abs(time - std::round(time)) <= rounding() ? std::round(time) : time + rounding();
  }

  /// Each link is a breakpoint, and so has a node.
  [[gnu::cold]] void mark_phases(const Model<T>& model) {
    links_.resize(model.ends() - 1);
    for (Index k = 0; k <= steps(); ++k) {
      nodes_[k].phase = int(k == steps() ? links_.size() : model.phase_at(time_in(k, T(0.5))));
      if (links(k)) links_[nodes_[k].phase - 1] = k;
    }
  }

  Buffer<Node> nodes_;
  Buffer<Index> links_;  // their nodes
  bool even_ = false, counts_periods_ = false;
};

}  // namespace rklqr::detail
