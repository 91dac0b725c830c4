#pragma once

#include <memory>
#include <rklqr/functions/stack.hpp>
#include <rklqr/phases/chain_functions.hpp>
#include <rklqr/phases/chain_variables.hpp>
#include <rklqr/phases/phased_function.hpp>
#include <rklqr/phases/widened_function.hpp>

namespace rklqr::detail {

/// A chain as the one problem that the iteration solves, on a fixed horizon.
template <std::floating_point T>
class ChainModel : public Model<T> {
  using Widened = WidenedFunction<T>;
  using Kind = typename Widened::Kind;
  using Part = typename PhasedFunction<T>::Part;

 public:
  [[gnu::cold]] ChainModel(const Chain<T>& chain, const Timetable<T>& timetable, T tolerance)
      : chain_(chain),
        // A phase that vanishes must end within the tolerance of its start, but keep some digits.
        variables_(chain, timetable, std::clamp(tolerance / 64, 1024 * epsilon<T>, root_epsilon<T>), *this) {
    this->dynamics =
        join(this->size(), 0, [this](Index j) { return widen(j, own(j).dynamics, Kind::rate, this->n); });
    this->running = join(this->size(), 0, [this](Index j) { return running_cost(j); });
    this->terminal = join(this->n, 0, [this](Index j) { return widen(j, own(j).terminal, Kind::at_end); });
    this->period = own(0).period;
    if (own(0).initial != nullptr) this->initial = make<Widened>(*own(0).initial, work_, this->n);
    this->constraint = join(this->n, 0, [this](Index j) { return end_equalities(j); });
    if (chain.size() > 1) this->jump = join(this->n, 0, [this](Index j) { return link(j); });
    this->path_inequality = join_rows(ConstraintKind::path_inequality, [this](Index j) {
      return widen(j, own(j).path_inequality, Kind::value);
    });
    this->path_equality = join_rows(ConstraintKind::path_equality,
                                    [this](Index j) { return widen(j, own(j).path_equality, Kind::value); });
    this->soft_inequality = join_rows(ConstraintKind::soft_path_inequality, [this](Index j) {
      return widen(j, own(j).soft_inequality, Kind::rate);
    });
    this->terminal_inequality =
        join_rows(ConstraintKind::terminal_inequality, [this](Index j) { return end_inequalities(j); });
    this->soft_weights = soft_weights_.data();
    this->restricted = this->free_starts > 0 || this->terminal_inequality != nullptr;
    for (const Statement<T>& each : chain.phases) {
      this->restricted = this->restricted || each.model->restricted;
      this->costly = this->costly || each.model->costly;
    }
    this->differenced = this->largest_noise() > 0;
    const Model<T>& last = own(chain.size() - 1);
    if (chain.boundary != nullptr || last.boundary != nullptr)
      this->constraint_name = last.constraint != nullptr ? "the terminal and boundary constraints together"
                                                         : "the boundary constraint";
  }
  ChainModel(const ChainModel&) = delete;
  ChainModel& operator=(const ChainModel&) = delete;

 private:
  /// Rows are measured against their slot's largest terms, so only those of one type of problem share a slot.
  struct RowKey {
    bool operator==(const RowKey&) const = default;
    const void* type;
    bool mixed;
    T weight;
  };

  [[nodiscard]] const Model<T>& own(Index j) const { return *chain_[j].model; }
  Phase<T>& phase_to_fill(Index j) { return variables_.phases[std::size_t(j)]; }

  template <class F, class... Arguments>
  F* make(Arguments&&... arguments) {
    owned_.emplace_back(new F(std::forward<Arguments>(arguments)...),
                        [](void* made) { delete static_cast<F*>(made); });
    return static_cast<F*>(owned_.back().get());
  }
  Function<T>* stack(std::initializer_list<Function<T>*> parts) {
    const auto count =
        std::count_if(parts.begin(), parts.end(), [](Function<T>* part) { return part != nullptr; });
    return count == 0 ? nullptr : make<Stack<T>>(this->n, parts)->whole();
  }

  /// Null if no phase has such a function.
  Function<T>* join(Index inputs, T rest, const auto& of_phase) {
    std::vector<Part> parts;
    Index outputs = 0;
    for (Index j = 0; j < chain_.size(); ++j) {
      parts.push_back({of_phase(j)});
      if (parts.back().function != nullptr) outputs = std::max(outputs, parts.back().function->outputs);
    }
    return join_parts(std::move(parts), inputs, outputs, rest);
  }
  Function<T>* join_parts(std::vector<Part> parts, Index inputs, Index outputs, T rest) {
    if (outputs == 0 || parts.size() == 1) return outputs == 0 ? nullptr : parts[0].function;
    return make<PhasedFunction<T>>(*this, std::move(parts), inputs, outputs, rest);
  }

  /// Gives each phase's rows of a kind their slots.
  Function<T>* join_rows(ConstraintKind kind, const auto& of_phase) {
    std::vector<Part> parts;
    Slots<RowKey> slots;
    for (Index j = 0; j < chain_.size(); ++j) {
      parts.push_back({of_phase(j)});
      if (parts.back().function != nullptr) take_slots(kind, j, parts.back(), slots);
    }
    for (Index slot = 0; slot < slots.size() && kind == ConstraintKind::soft_path_inequality; ++slot)
      soft_weights_.append(slots[slot].weight);
    return join_parts(std::move(parts), kind == ConstraintKind::terminal_inequality ? this->n : this->size(),
                      slots.size(), kind == ConstraintKind::path_equality ? 0 : -1);
  }

  void take_slots(ConstraintKind kind, Index j, Part& part, Slots<RowKey>& slots) {
    const Buffer<bool> mixed = find_mixed(j, *part.function);
    Buffer<Index>& row_in_slot = phase_to_fill(j).row_in_slot[int(kind)];
    bool in_order = true;
    for (Index r = 0; r < part.function->outputs; ++r) {
      const T weight = kind == ConstraintKind::soft_path_inequality ? own(j).soft_weights[r] : 0;
      const Index slot = slots.take({chain_[j].type, mixed[r], weight}, j);
      part.slots.append(slot);
      while (row_in_slot.size() <= slot) row_in_slot.append(-1);
      row_in_slot[slot] = r;
      in_order = in_order && slot == r;
    }
    if (in_order) part.slots.resize(0);
  }

  /// Whether each output involves the controls, at an arbitrary point.
  Buffer<bool> find_mixed(Index j, Function<T>& function) const {
    constexpr T share = T(0.4);
    constexpr T distance = T(0.1);
    Buffer<bool> mixed;
    mixed.assign_zero(function.outputs);
    if (chain_.size() == 1 || function.inputs == this->n) return mixed;
    PointEvaluation<T> point;
    point.bind(function);
    for (Index v = 0; v < function.inputs; ++v) point.input(v) = this->near_start(v, distance, j);
    point.evaluate(this->time_in(j, share), Derivatives::first);
    for (Index r = 0; r < function.outputs; ++r) {
      for (Index v = this->n; v < function.inputs; ++v) mixed[r] = mixed[r] || point.jacobian(r, v) != 0;
    }
    return mixed;
  }

  /// A function of phase j's own states and controls. It has as many outputs as the user's, unless told more.
  Function<T>* widen(Index j, Function<T>* inner, Kind kind, Index outputs = 0) {
    if (inner == nullptr) return nullptr;
    const Phase<T>& each = this->phase(j);
    const auto& setting = each.clock.setting;
    const typename Widened::Timing timing{
        chain_.size() > 1 || setting.stretches ? &each.clock : nullptr,
        kind,
        {setting.moves ? this->start_time : -1, setting.stretches ? this->duration : -1},
        T(chain_.size() > 1 && kind == Kind::at_end)};
    auto* wide = make<Widened>(*inner, work_, kind == Kind::at_end ? this->n : this->size(),
                               std::max(outputs, inner->outputs), timing);
    const Index states = own(j).n;
    for (Index e = 0; e < states; ++e) wide->sources[e] = {e};
    for (Index v = 0; v < inner->inputs - states; ++v) {
      const auto [slot, scale, shift] = each.controls[v];
      wide->sources[states + v] = {this->n + slot, scale, shift, own(j).u_min[v], own(j).u_max[v]};
    }
    wide->u_min = own(j).u_min;
    wide->u_max = own(j).u_max;
    return wide;
  }

  /// A function of the start of phase `first`, and of the state at the end of phase j.
  Function<T>* widen_boundary(Index first, Index j, Function<T>* inner) {
    if (inner == nullptr) return nullptr;
    auto* wide = make<Widened>(*inner, work_, this->n, inner->outputs, typename Widened::Timing{});
    const Index states = own(first).n;
    for (Index e = 0; e < states; ++e) {
      const Index copy = first == 0 ? variables_.copy_of_start[e] : variables_.first_local_copy + e;
      wide->sources[e] = {copy, 1, copy < 0 ? own(0).x0[e] : 0};
    }
    for (Index e = 0; e < own(j).n; ++e) wide->sources[states + e] = {e};
    return wide;
  }

  Function<T>* running_cost(Index j) {
    Buffer<typename CostWithIdleControls<T>::Idle> idle;
    for (Index v = 0; v < this->m; ++v) {
      if (this->is_idle(j, v))
        idle.append(
            {this->n + v, this->starting_control(v, j), variables_.has_controls ? idle_curvature<T>() : 1});
    }
    Function<T>* cost = widen(j, own(j).running, Kind::rate);
    return idle.size() == 0 ? cost : make<CostWithIdleControls<T>>(*cost, std::move(idle));
  }

  /// The user's functions at the end of phase j in turn, and then the clock's rows. Sets how many are the
  /// user's.
  Function<T>* at_end(Index j, Function<T>* of_end, Function<T>* of_phase, Function<T>* of_chain,
                      const Buffer<typename ClockRows<T>::Form>& forms, Index& own_count) {
    Function<T>* all = stack(
        {widen(j, of_end, Kind::at_end), widen_boundary(j, j, of_phase),
         j + 1 == chain_.size() ? widen_boundary(0, j, of_chain) : nullptr,
         forms.size() > 0 ? make<ClockRows<T>>(forms, this->n, this->start_time, this->duration) : nullptr});
    own_count = all != nullptr ? all->outputs - forms.size() : 0;
    return all;
  }
  Function<T>* end_equalities(Index j) {
    Phase<T>& each = phase_to_fill(j);
    const auto& forms = variables_.time_rows[std::size_t(j)].equalities;
    Function<T>* all =
        at_end(j, own(j).constraint, own(j).boundary, chain_.boundary, forms, each.own_equalities);
    each.equalities = each.own_equalities + forms.size();
    each.first_equality = std::exchange(this->equalities, this->equalities + each.equalities);
    return all;
  }
  Function<T>* end_inequalities(Index j) {
    return at_end(j, own(j).terminal_inequality, own(j).boundary_inequality, chain_.boundary_inequality,
                  variables_.time_rows[std::size_t(j)].inequalities, phase_to_fill(j).own_inequalities);
  }

  Function<T>* link(Index j) {
    if (j + 1 == chain_.size()) return nullptr;
    Buffer<typename LinkMap<T>::Entry> entries;
    for (Index e = 0; e < this->n; ++e) entries.append({e < own(j + 1).n ? e : -1});
    for (Index e = this->own_states; e < variables_.first_local_copy; ++e) entries[e].of_before = e;
    for (Index e = 0; e < own(j + 1).n && ChainVariables<T>::has_boundary(own(j + 1)); ++e)
      entries[variables_.first_local_copy + e].of_next = e;
    const Clock<T>& clock = this->phase(j).clock;
    if (this->phase(j + 1).clock.setting.moves) {
      auto& elapsed = entries[this->start_time].form = clock.time(clock.end);
      elapsed.constant -= this->t0;
    }
    if (this->duration >= 0)
      entries[this->duration].form.constant = T(!this->restarts_free(j + 1, this->duration));
    return make<LinkMap<T>>(widen(j, chain_[j].jump, Kind::at_end), std::move(entries), this->start_time,
                            this->duration);
  }

  const Chain<T>& chain_;
  ChainVariables<T> variables_;
  Buffer<Pack<T>> work_;
  std::vector<std::unique_ptr<void, void (*)(void*)>> owned_;
  Buffer<T> soft_weights_;
};

}  // namespace rklqr::detail
