#pragma once

#include <rklqr/diagnosis/thresholds.hpp>
#include <rklqr/discretize/mesh.hpp>
#include <rklqr/discretize/trajectory.hpp>
#include <rklqr/functions/one_sided_slopes.hpp>
#include <rklqr/model/diagnose.hpp>

namespace rklqr::detail {

/// The worst disagreement between a function's derivatives and its values.
template <std::floating_point T>
struct Finding {
  enum Kind {
    none,
    doubtful,  // a branch may hide something, but nothing is proved
    ridge,     // at a kink, the slope on the other side lowers the Hamiltonian
    wrong,     // the slope is that of neither side
  };

  Kind kind = none;
  NamedFunction<T> named{};
  Index output = 0, input = 0;
  T t = 0, claimed = 0, measured = 0;
};

/// Confirms derivatives against plain values at one point of each step, by two or three calls in one
/// direction. Only a point that fails is examined entry by entry.
template <std::floating_point T>
class Audit {
  using V = Pack<T>;
  using Limit = AuditThresholds<T>;

 public:
  struct Subject {
    const Trajectory<T>& z;
    const Mesh<T>& mesh;
    T fraction;     // of a step, where its first stage lies
    const T* size;  // of each entry of x and u
    T energy, tolerance;
  };

  explicit Audit(const Model<T>& model) : model_(model) { sizes_.resize(model.size()); }

  [[gnu::cold]] void reserve() {
    for (Function<T>* function : model_.functions()) {
      if (function == nullptr) continue;
      lay_out(*function);
      point_.bind(*function);
      for (OneSidedSlopes<T>& side : sides_) side.reserve(function->outputs);
    }
  }

  [[gnu::noinline]] Finding<T> run(const Subject& subject) {
    Finding<T> finding;
    measure_sizes(subject);
    for (const NamedFunction<T>& named : named_functions(model_)) {
      if (named.function == nullptr || !named.function->needs_audit()) continue;
      const bool at_stages = named.site == Site::stages;
      const Index ends = named.site == Site::start ? 1 : model_.ends() - Index(named.function == model_.jump);
      lay_out(*named.function);
      for (Index batch = 0; batch < (at_stages ? subject.mesh.batches() : ends); ++batch) {
        const Index live = at_stages ? subject.mesh.live(batch) : 1;
        at_stages ? load_stages(subject, batch) : load_end(subject, named.site, batch);
        const V doubt = screen(named, live);
        for (Index lane = 0; lane < live && finding.kind < Finding<T>::ridge; ++lane) {
          if (lane_of<T>(doubt, lane) > 0)
            examine(named, subject, at_stages ? batch * lanes<T> + lane : -1, finding);
        }
      }
    }
    return finding;
  }

 private:
  void lay_out(const Function<T>& function) {
    const Index inputs = function.inputs;
    const Index outputs = function.outputs;
    packs_.assign_zero(2 + 4 * inputs + outputs * (4 + inputs) + (outputs == 1 ? triangle(inputs) : 0));
    t_ = packs_.data();
    z_ = t_ + 2;
    move_ = z_ + inputs;
    moved_ = move_ + inputs;
    value_ = moved_ + 2 * inputs;
    moved_value_ = value_ + outputs;
    halfway_value_ = moved_value_ + 2 * outputs;
    jacobian_ = halfway_value_ + outputs;
    hessian_ = jacobian_ + outputs * inputs;
  }

  /// The first step is looked at from its first state, where a body often is exactly at rest.
  void load_stages(const Subject& subject, Index batch) {
    subject.mesh.fill_times(batch, &subject.fraction, 1, t_);
    for (Index v = 0; v < model_.size(); ++v) z_[v] = subject.z.variables(batch)(v, 0);
    for (Index e = 0; e < model_.n && batch == 0 && subject.z.steps > 1; ++e)
      *scalars<T>(z_ + e) = subject.z.state(0, e);
  }
  void load_end(const Subject& subject, Site site, Index phase) {
    const bool first = site == Site::start;
    *t_ = broadcast(first ? model_.t0 : model_.time_for_end(phase));
    for (Index e = 0; e < model_.n; ++e)
      z_[e] =
          broadcast(first ? subject.z.state(0, e) : subject.z.end_state(subject.mesh.end_of(phase) - 1, e));
  }

  /// A variable that is all but zero shows no scale, and neither does a wild step that was not taken. The
  /// clock's slopes are differences already.
  void measure_sizes(const Subject& subject) {
    for (Index v = 0; v < model_.size(); ++v) {
      const T own = subject.z.largest(v);
      const T given =
          own > root_epsilon<T> && subject.size[v] > Limit::wild_size * own ? own : subject.size[v];
      sizes_[v] = model_.is_clock(v) ? 0 : given > root_epsilon<T> ? given : 1;
    }
  }

  [[nodiscard]] T low(Index v) const { return v < model_.n ? -infinity<T> : model_.u_min[v - model_.n]; }
  [[nodiscard]] T high(Index v) const { return v < model_.n ? infinity<T> : model_.u_max[v - model_.n]; }
  [[nodiscard]] static T share(const Subject& subject) {
    return std::max(subject.tolerance, Limit::least_share);
  }

  /// Steps take turns at the two sides, since only one of them shows a kink.
  void choose_direction(Index inputs) {
    V sign;
    for (Index lane = 0; lane < lanes<T>; ++lane) scalars<T>(&sign)[lane] = turn_++ % 2 == 0 ? 1 : -1;
    for (Index v = 0; v < inputs; ++v) {
      const V move =
          turned_inwards(sign * (Limit::distance * irregular<T>(v) * sizes_[v]), z_[v], low(v), high(v));
      move_[v] = move;
      moved_[2 * v] = z_[v] + move;
      moved_[2 * v + 1] = z_[v] + 2 * move;
    }
  }

  /// Positive in the lanes where the values do not follow the derivatives. A cost's curvature counts too.
  V screen(const NamedFunction<T>& named, Index live) {
    Function<T>& f = *named.function;
    choose_direction(f.inputs);
    t_[1] = t_[0];
    f.evaluate({1, live, named.is_cost ? Derivatives::second : Derivatives::first, t_, z_, nullptr, value_,
                jacobian_, hessian_});
    f.evaluate({2, live, Derivatives::none, t_, moved_, nullptr, moved_value_, nullptr, nullptr});
    V doubt = compare(named, false);
    if (max_of<T>(doubt) > 0) {
      for (Index v = 0; v < f.inputs; ++v) moved_[v] = z_[v] + move_[v] / 2;
      f.evaluate({1, live, Derivatives::none, t_, moved_, nullptr, halfway_value_, nullptr, nullptr});
      doubt = lane_min(doubt, compare(named, true));
    }
    return named.is_cost ? doubt + hidden_bend_ : doubt;
  }

  /// With the values `halfway` too, the formula is exact for a cubic, and clears a function that is only
  /// steep.
  V compare(const NamedFunction<T>& named, bool halfway) {
    const Function<T>& f = *named.function;
    V doubt{};
    for (Index r = 0; r < f.outputs; ++r) {
      const V first = moved_value_[2 * r] - value_[r];
      const V bend = moved_value_[2 * r + 1] - value_[r] - 2 * first;
      V miss = halfway ? (16 * (halfway_value_[r] - value_[r]) - 5 * first + bend / 2) / 3 : first - bend / 2;
      V changes{};
      V terms = lane_abs(value_[r]);
      for (Index v = 0; v < f.inputs; ++v) {
        const V slope = jacobian_[r * f.inputs + v];
        miss -= slope * move_[v];
        changes += lane_abs(slope * move_[v]);
        terms += lane_abs(slope * z_[v]);
      }
      const V rounding = Limit::rounding * (terms + changes);
      const V allowed = Limit::least_share * changes + Limit::third_order * lane_abs(bend) + rounding;
      doubt = lane_abs(miss) <= allowed ? doubt : V{} + 1;
      if (named.is_cost) hidden_bend_ = hides_curvature(f.inputs, bend, rounding) ? V{} + 1 : V{};
    }
    return doubt;
  }

  [[nodiscard]] auto hides_curvature(Index inputs, V bend, V rounding) const {
    V claimed{};
    for (Index v = 0; v < inputs; ++v) {
      for (Index g = 0; g <= v; ++g)
        claimed += T(g == v ? 1 : 2) * hessian_[packed(v, g)] * move_[v] * move_[g];
    }
    return lane_abs(bend - claimed) > Limit::curvature_share * lane_abs(bend) + rounding;
  }

  /// At the point of step k, or at the end if k is negative.
  [[gnu::cold]] void examine(const NamedFunction<T>& named, const Subject& subject, Index k,
                             Finding<T>& finding) {
    Function<T>& f = *named.function;
    const Index lane = std::max<Index>(k, 0);
    const T t = lane_of<T>(*t_, lane);
    if (named.is_cost && lane_of<T>(hidden_bend_, lane) > 0 && finding.kind == Finding<T>::none)
      finding = {Finding<T>::doubtful, named};
    point_.bind(f);
    for (Index v = 0; v < f.inputs; ++v) point_.input(v) = lane_of<T>(z_[v], lane);
    for (Index v = 0; v < f.inputs; ++v) {
      bool open[2];
      for (const Index side : {0, 1}) {
        const T room = side == 0 ? high(v) - point_.input(v) : point_.input(v) - low(v);
        const T longest = std::min(Limit::longest * sizes_[v], room / 2);
        open[side] = longest > Limit::distance * sizes_[v];
        if (open[side]) sides_[side].measure(point_, f.outputs, t, v, side == 0 ? longest : -longest);
      }
      if (!open[0] && !open[1]) continue;
      const Finding<T> own = judge(named, subject, k, v, open);
      if (own.kind > finding.kind) finding = own;
    }
  }

  /// Of a column of the Jacobian, once its sides are measured.
  Finding<T> judge(const NamedFunction<T>& named, const Subject& subject, Index k, Index v,
                   const bool* open) const {
    const Function<T>& f = *named.function;
    const Index lane = std::max<Index>(k, 0);
    Finding<T> finding;
    Finding<T> steepest;
    T fall[2] = {0, 0};  // of the Hamiltonian, beyond what the claim gives
    T most = 0;
    for (Index r = 0; r < f.outputs; ++r) {
      const T claimed = lane_of<T>(jacobian_[r * f.inputs + v], lane);
      const T weight = named.is_cost ? 1 : &f == model_.dynamics ? subject.z.stage_costate(k, r, 0) : 0;
      T miss[2] = {0, 0};
      bool proved = true;
      for (const Index side : {0, 1}) {
        if (!open[side]) continue;
        const T allowed = allowance(f, r, lane) / sizes_[v] +
                          share(subject) * (std::abs(claimed) + sides_[side].curvature(r) * sizes_[v]);
        const auto [slope, error] = sides_[side].of(r, allowed);
        if (std::abs(slope - claimed) > Limit::margin * error + allowed) miss[side] = slope - claimed;
        if (sides_[side].nearest(r, claimed) < Limit::narrow_share * std::abs(miss[side])) proved = false;
        const T gain = (side == 0 ? -weight : weight) * miss[side];
        fall[side] += proved ? gain : 0;
        if (proved && gain > most)
          steepest = {Finding<T>::ridge, named, r, v, lane_of<T>(*t_, lane), claimed, slope};
        most = std::max(most, proved ? gain : 0);
      }
      const bool both = miss[0] * miss[1] > 0;
      const auto kind = both && proved                                       ? Finding<T>::wrong
                        : both || (open[0] != open[1] && miss[0] != miss[1]) ? Finding<T>::doubtful
                                                                             : Finding<T>::none;
      if (kind > finding.kind)
        finding = {kind, named, r, v, lane_of<T>(*t_, lane), claimed, claimed + miss[0]};
    }
    const T worth = std::max(fall[0], fall[1]) * sizes_[v] * (k < 0 ? 1 : subject.mesh.horizon());
    const bool movable = k != 0 || v >= model_.n;
    const bool ridge = movable && worth > std::sqrt(share(subject)) * subject.energy;
    return ridge && finding.kind < Finding<T>::ridge ? steepest : finding;
  }

  /// By how much any slope of output r, times its variable's size, may be off. A weak control's slope sets
  /// that control, so beyond this each is held to the tolerance by itself.
  [[nodiscard]] T allowance(const Function<T>& f, Index r, Index lane) const {
    T changes = 0;
    for (Index v = 0; v < f.inputs; ++v)
      changes += std::abs(lane_of<T>(jacobian_[r * f.inputs + v], lane)) * sizes_[v];
    return Limit::row_share * changes +
           Limit::rounding / Limit::distance * std::abs(lane_of<T>(value_[r], lane));
  }

  const Model<T>& model_;
  Buffer<T> sizes_;  // of each entry of x and u
  Buffer<V> packs_;
  V *t_ = nullptr, *z_ = nullptr, *move_ = nullptr, *moved_ = nullptr, *value_ = nullptr;
  V *moved_value_ = nullptr, *halfway_value_ = nullptr, *jacobian_ = nullptr, *hessian_ = nullptr;
  V hidden_bend_{};
  unsigned turn_ = 0;
  PointEvaluation<T> point_;
  OneSidedSlopes<T> sides_[2];
};

}  // namespace rklqr::detail
