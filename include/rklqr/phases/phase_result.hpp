#pragma once

#include <rklqr/discretize/initial_cost.hpp>
#include <rklqr/discretize/true_time.hpp>
#include <rklqr/solution/result.hpp>

namespace rklqr::detail {

/// Restates one phase of a chain's result in the user's own variables and the true time.
template <std::floating_point T>
class PhaseResult {
 public:
  /// Phase j begins at the true time `start`.
  PhaseResult(const Model<T>& model, const Result<T>& chain, Index j, T start)
      : model_(model),
        chain_(chain),
        phase_(model.phase(j)),
        mesh_(chain.path.mesh),
        j_(j),
        n_(phase_.own->n),
        m_(phase_.own->m),
        first_(mesh_.begin_of(j)),
        steps_(mesh_.end_of(j) - first_),
        start_(start),
        stretch_(TrueTime<T>{model, mesh_, chain.trajectory}.state(j, model.duration)) {}

  [[gnu::cold]] void write(Result<T>& out) const {
    out.clear();
    out.scheme = chain_.scheme;
    write_trajectory(out.trajectory);
    write_path(out.path);
    out.feedback.take_phase(chain_.feedback, mesh_, j_, n_, phase_.controls, chain_.trajectory.s);
    write_multipliers(out.multipliers);
    write_times(out);
    out.cost = model_.ends() == 1 ? chain_.cost : cost();
  }

 private:
  [[nodiscard]] T true_time(T own) const {
    if (model_.ends() == 1 && model_.duration < 0) return own;
    return own == mesh_[first_].time ? start_ : phase_.clock.time(own).at(start_ - model_.t0, stretch_);
  }
  [[nodiscard]] T rate_at(T own) const { return phase_.clock.rate(own).at(start_ - model_.t0, stretch_); }
  /// The chain's entry for entry v of the phase's x, u and p, and the phase's value of it.
  [[nodiscard]] Index entry(Index v) const {
    return v < n_ ? v : v < n_ + m_ ? model_.n + phase_.controls[v - n_].slot : model_.size() + v - n_ - m_;
  }
  [[nodiscard]] T own_value(Index v, T value) const {
    return v >= n_ && v < n_ + m_ ? phase_.controls[v - n_].own(value) : value;
  }

  void write_trajectory(Trajectory<T>& z) const {
    const Trajectory<T>& all = chain_.trajectory;
    z.resize(n_, m_, all.s, steps_, phase_.own_equalities);
    z.clear();
    std::copy_n(all.multipliers.data() + phase_.first_equality, phase_.own_equalities, z.multipliers.data());
    for (Index k = 0; k < steps_; ++k) {
      for (Index i = 0; i < z.s; ++i) {
        for (Index v = 0; v < n_ + m_; ++v)
          z.stage(k, v, i) = own_value(v, all.stage(first_ + k, entry(v), i));
        for (Index e = 0; e < n_; ++e) z.stage_costate(k, e, i) = all.stage_costate(first_ + k, e, i);
      }
      for (Index e = 0; e < n_; ++e) {
        for (const auto part : {&Layout::x_start, &Layout::x_end, &Layout::p_start, &Layout::p_end})
          z.data.at(k, z.at.*part + e) = all.data.at(first_ + k, all.at.*part + e);
      }
    }
  }

  void write_path(Interpolant<T>& path) const {
    const Index count = chain_.path.basis->count;
    const auto time_of = [this](T own) { return true_time(own); };
    // A vanished phase's times may all round to one.
    const auto offset_of = [this](const typename Mesh<T>::Node& node) {
      return phase_.clock.is_pinned() ? true_time(node.time) - start_
                                      : rate_at(node.time) * (node.offset - mesh_[first_].offset);
    };
    path.resize(*phase_.own, mesh_.phase_in_time(j_, time_of, offset_of), *chain_.path.basis);
    path.values.clear();
    for (Index k = 0; k < steps_; ++k) {
      for (Index v = 0; v < path.size(); ++v) {
        const T* samples = chain_.path.samples(first_ + k, entry(v));
        for (Index i = 0; i < count; ++i) path.value(k, v, i) = own_value(v, samples[i * lanes<T>]);
      }
    }
  }

  /// The user's number for a constraint, or -1 if it is not one of theirs in this phase.
  [[nodiscard]] Index own_component(ConstraintKind kind, Index c) const {
    const Index own = phase_.component(kind, c);
    if (kind == ConstraintKind::x_min || kind == ConstraintKind::x_max) return own < n_ ? own : -1;
    return kind == ConstraintKind::terminal_inequality && own >= phase_.own_inequalities ? -1 : own;
  }

  /// A density is for each unit of the true time.
  void write_multipliers(RowMultipliers<T>& out) const {
    const RowMultipliers<T>& all = chain_.multipliers;
    Buffer<Index> kept;
    out.basis = all.basis;
    out.at_end.resize(0);
    for (Index c = 0; c < all.rows.size(); ++c) {
      Row<T> row = all.rows[c];
      row.component = own_component(row.kind, row.component);
      if (row.component < 0) continue;
      kept.append(c);
      out.rows.append(row);
      out.at_end.append(all.at_end[j_ * all.rows.size() + c]);
    }
    if (kept.size() == 0) return;
    const Index count = all.basis->count;
    out.values.resize((steps_ + lanes<T> - 1) / lanes<T>, kept.size() * count);
    for (Index k = 0; k < steps_; ++k) {
      const T rate = rate_at(mesh_.time_in(first_ + k, T(0.5)));
      for (Index i = 0; i < kept.size() * count; ++i)
        out.values.at(k, i) = all.values.at(first_ + k, kept[i / count] * count + i % count) /
                              (out.rows[i / count].soft() ? 1 : rate);
    }
  }

  /// What happens at a link is no junction.
  void write_times(Result<T>& out) const {
    const T begin = mesh_[first_].time;
    const T end = mesh_[first_ + steps_].time;
    const T after = j_ == 0 ? -infinity<T> : begin + mesh_.rounding();
    const T before = j_ + 1 == model_.ends() ? infinity<T> : end - mesh_.rounding();
    const auto inside = [&](const auto& all, const auto& time_of) {
      return std::span(std::partition_point(all.begin(), all.end(),
                                            [&](const auto& each) { return time_of(each) <= after; }),
                       std::partition_point(all.begin(), all.end(),
                                            [&](const auto& each) { return time_of(each) < before; }));
    };
    for (const T t : inside(chain_.junctions, [](T time) { return time; }))
      out.junctions.append(true_time(t));
    for (const Event<T>& event : inside(chain_.events, [](const Event<T>& each) { return each.t; })) {
      const auto component = int(own_component(event.kind, event.component));
      if (component >= 0)
        out.events.append({true_time(event.t), event.kind, component, event.contact, event.impulse});
    }
    for (const Interval<T>& span : chain_.undetermined) {
      if (span.end > begin && span.begin < end)
        out.undetermined.append({true_time(std::max(span.begin, begin)), true_time(std::min(span.end, end))});
    }
  }

  /// Its share of the chain's, by the method's quadrature.
  [[nodiscard]] T cost() const {
    const Trajectory<T>& z = chain_.trajectory;
    PointEvaluation<T> point;
    point.bind(*model_.terminal);
    for (Index e = 0; e < z.n; ++e) point.input(e) = z.end_state(first_ + steps_ - 1, e);
    point.evaluate(model_.time_for_end(j_), Derivatives::none);
    T sum =
        point.value(0) + integral(*model_.running, [](const PointEvaluation<T>& at) { return at.value(0); });
    if (j_ == 0) {
      InitialCost<T> initial;
      initial.bind(model_);
      initial.evaluate(model_, [&z](Index e) { return z.state(0, e); }, Derivatives::none);
      sum += initial.value();
    }
    if (phase_.own->soft_inequality == nullptr) return sum;
    return sum + integral(*model_.soft_inequality, [this](const PointEvaluation<T>& at) {
             T penalty = 0;
             for (Index r = 0; r < model_.soft_inequality->outputs; ++r)
               penalty += model_.soft_weights[r] * std::max<T>(at.value(r), 0);
             return penalty;
           });
  }

  [[nodiscard]] T integral(Function<T>& function, const auto& value_of) const {
    const Trajectory<T>& z = chain_.trajectory;
    PointEvaluation<T> point;
    point.bind(function);
    T sum = 0;
    for (Index k = first_; k < first_ + steps_; ++k) {
      for (Index i = 0; i < z.s; ++i) {
        for (Index v = 0; v < model_.size(); ++v)
          point.input(v) = v < z.n ? z.stage(k, v, i) : model_.clamp(v - z.n, z.stage(k, v, i));
        point.evaluate(mesh_.time_in(k, chain_.scheme->c[i]), Derivatives::none);
        sum += mesh_.length(k) * chain_.scheme->b[i] * value_of(point);
      }
    }
    return sum;
  }

  using Layout = typename Trajectory<T>::Layout;

  const Model<T>& model_;
  const Result<T>& chain_;
  const Phase<T>& phase_;
  const Mesh<T>& mesh_;
  const Index j_, n_, m_, first_, steps_;
  const T start_, stretch_;
};

}  // namespace rklqr::detail
