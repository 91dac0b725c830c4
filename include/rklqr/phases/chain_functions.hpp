#pragma once

#include <rklqr/functions/forwarder.hpp>
#include <rklqr/model/phase.hpp>
#include <utility>

namespace rklqr::detail {

// The functions that a chain adds to the user's.

/// A Forwarder with the means to fill a request.
template <std::floating_point T>
class Wrapper : public Forwarder<T> {
 public:
  using Forwarder<T>::Forwarder;

 protected:
  ~Wrapper() = default;

  /// Zeroes all that the request asks for.
  void clear(const Evaluation<T>& request) const {
    const Index count = this->outputs * request.rows;
    std::fill_n(request.value, count, Pack<T>{});
    if (request.derivatives != Derivatives::none)
      std::fill_n(request.jacobian, count * this->inputs, Pack<T>{});
    if (request.derivatives == Derivatives::second)
      std::fill_n(request.hessian, triangle(this->inputs) * request.rows, Pack<T>{});
  }
  /// Adds slope z[variable] to output r.
  void add_term(const Evaluation<T>& request, Index r, Index variable, T slope) const {
    const Pack<T> live = first_lanes<T>(request.live);
    for (Index i = 0; i < request.rows && slope != 0; ++i) {
      request.value[r * request.rows + i] +=
          live > 0 ? slope * request.z[variable * request.rows + i] : Pack<T>{};
      if (request.derivatives != Derivatives::none)
        request.jacobian[(r * this->inputs + variable) * request.rows + i] += slope * live;
    }
  }
  /// Adds a form in the clock's states s and y to output r.
  void add_form(const Evaluation<T>& request, Index r, const typename Clock<T>::template Form<T>& form,
                Index s, Index y) const {
    for (Index i = 0; i < request.rows; ++i)
      request.value[r * request.rows + i] += form.constant * first_lanes<T>(request.live);
    add_term(request, r, s, form.by_start);
    add_term(request, r, y, form.by_stretch);
  }
};

/// A running cost, plus curvature (z - rest)^2 / 2 for each control that its phase leaves idle.
template <std::floating_point T>
class CostWithIdleControls final : public Wrapper<T> {
 public:
  struct Idle {
    Index variable;
    T rest, curvature;
  };

  CostWithIdleControls(Function<T>& cost, Buffer<Idle> idle)
      : Wrapper<T>(&cost, cost.inputs, 1), idle_(std::move(idle)) {}

  void evaluate(const Evaluation<T>& request) override {
    this->inner_->evaluate(request);
    const Pack<T> live = first_lanes<T>(request.live);
    for (const auto& [v, rest, curvature] : idle_) {
      for (Index i = 0; i < request.rows; ++i) {
        const Pack<T> distance = live > 0 ? request.z[v * request.rows + i] - rest : Pack<T>{};
        request.value[i] += curvature * distance * distance / 2;
        if (request.derivatives != Derivatives::none)
          request.jacobian[v * request.rows + i] = curvature * distance;
        if (request.derivatives == Derivatives::second)
          request.hessian[packed(v, v) * request.rows + i] = curvature * live * request.weights_in(0, i);
      }
    }
  }

 private:
  Buffer<Idle> idle_;
};

/// Limits on a phase's times that are no bounds on one of its clock's states.
template <std::floating_point T>
class ClockRows final : public Wrapper<T> {
 public:
  using Form = typename Clock<T>::template Form<T>;

  ClockRows(Buffer<Form> forms, Index states, Index s, Index y)
      : Wrapper<T>(nullptr, states, forms.size()), forms_(std::move(forms)), s_(s), y_(y) {}

  void evaluate(const Evaluation<T>& request) override {
    this->clear(request);
    for (Index r = 0; r < forms_.size(); ++r) this->add_form(request, r, forms_[r], s_, y_);
  }

 private:
  Buffer<Form> forms_;
  const Index s_, y_;
};

/// The solver's state after a link. Each entry is one of the user's next state, or of the state before the
/// link, plus a form in the clock's states.
template <std::floating_point T>
class LinkMap final : public Wrapper<T> {
 public:
  struct Entry {
    Index of_next = -1, of_before = -1;
    typename Clock<T>::template Form<T> form{};
  };

  /// `jump` gives the user's next state from the solver's, or is null if that is continuous.
  LinkMap(Function<T>* jump, Buffer<Entry> entries, Index s, Index y)
      : Wrapper<T>(jump, entries.size(), entries.size()), entries_(std::move(entries)), s_(s), y_(y) {}

  void evaluate(const Evaluation<T>& request) override {
    this->clear(request);
    if (this->inner_ != nullptr) add_jump(request);
    for (Index e = 0; e < entries_.size(); ++e) {
      const Entry& entry = entries_[e];
      const Index copied = this->inner_ == nullptr && entry.of_next >= 0 ? entry.of_next : entry.of_before;
      if (copied >= 0) this->add_term(request, e, copied, 1);
      this->add_form(request, e, entry.form, s_, y_);
    }
  }

 private:
  void add_jump(const Evaluation<T>& request) {
    const Index rows = request.rows;
    const Index count = this->inner_->outputs * rows;
    work_.assign_zero(count * (2 + this->inputs));
    Evaluation<T> own = request;
    own.weight = work_.data();
    own.value = work_.data() + count;
    own.jacobian = own.value + count;
    for (Index e = 0; e < entries_.size() && request.derivatives == Derivatives::second; ++e) {
      for (Index i = 0; i < rows && entries_[e].of_next >= 0; ++i)
        work_[entries_[e].of_next * rows + i] += request.weights_in(e, i);
    }
    this->inner_->evaluate(own);
    for (Index e = 0; e < entries_.size(); ++e) {
      const Index r = entries_[e].of_next;
      if (r >= 0) std::copy_n(own.value + r * rows, rows, request.value + e * rows);
      if (r >= 0 && request.derivatives != Derivatives::none)
        std::copy_n(own.jacobian + r * this->inputs * rows, this->inputs * rows,
                    request.jacobian + e * this->inputs * rows);
    }
  }

  Buffer<Entry> entries_;
  const Index s_, y_;
  Buffer<Pack<T>> work_;
};

}  // namespace rklqr::detail
