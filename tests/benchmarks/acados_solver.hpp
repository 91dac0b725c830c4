// The part of an acados solver that does not depend on the model: its modules, sizes and options.
#pragma once

#include <acados_c/ocp_nlp_interface.h>

#include <algorithm>
#include <memory>
#include <stdexcept>
#include <string>
#include <vector>

namespace bench {

struct AcadosShape {
  int steps, states, controls;
  int residuals;  // Of the running cost. The terminal cost has one for each state.
  int points;     // Values of the control in a step: one means an explicit method, more mean collocation.
  int explicit_stages = 4;
  bool real_time = false;  // One iteration for each solve, from the last result, with bounds on the controls.
  int soft_states = 0;     // Those with soft bounds, at the inner nodes.

  bool collocation() const { return points > 1; }
};

// Construct it, describe the problem through the setters, and call finish() before the first solve().
class AcadosSolver {
 public:
  explicit AcadosSolver(const AcadosShape& shape) : shape_(shape) {
    choose_modules();
    set_dimensions();
    in_.reset(ocp_nlp_in_create(config(), dims()));
    out_.reset(ocp_nlp_out_create(config(), dims()));
    guess_.reset(ocp_nlp_out_create(config(), dims()));
  }

  void set_length(int k, double h) {
    ocp_nlp_in_set(config(), dims(), in_.get(), k, "Ts", &h);
    set_cost(k, "scaling", &h);
  }
  void set_dynamics(int k, const char* field, void* value) {
    ocp_nlp_dynamics_model_set(config(), dims(), in_.get(), k, field, value);
  }
  void set_cost(int k, const char* field, void* value) {
    ocp_nlp_cost_model_set(config(), dims(), in_.get(), k, field, value);
  }
  void set_constraint(int k, const char* field, void* value) {
    ocp_nlp_constraints_model_set(config(), dims(), in_.get(), out_.get(), k, field, value);
  }
  void set_guess(int k, const char* field, void* value) {
    ocp_nlp_out_set(config(), dims(), guess_.get(), in_.get(), k, field, value);
  }

  struct QpOptions {
    const char* mode;
    int condensed_steps, warm_start;
    double tolerance;
  };

  void finish(int iterations) {
    finish_with([&] { set_sqp_options(iterations); });
  }
  void finish(const QpOptions& qp) {
    finish_with([&] {
      std::string mode = qp.mode;
      ocp_nlp_solver_opts_set(config(), options_.get(), "qp_hpipm_mode", mode.data());
      set_option("qp_cond_N", qp.condensed_steps);
      set_option("qp_warm_start", qp.warm_start);
      set_option("qp_iter_max", 50);
      for (const char* field : {"qp_tol_stat", "qp_tol_eq", "qp_tol_ineq", "qp_tol_comp"})
        set_option(field, qp.tolerance);
    });
    copy_ocp_nlp_out(dims(), guess_.get(), out_.get());
  }
  // The two halves of a real-time iteration. Only the second needs the new state.
  void prepare() { run_phase(1); }
  void give_feedback() { run_phase(2); }

  // Moves the iterate one step earlier.
  void shift() {
    std::vector<double> values(shape_.states + shape_.controls);
    for (int k = 0; k < shape_.steps; ++k) {
      for (const char* field : {"x", "u"}) {
        if (k + 1 == shape_.steps && *field == 'u') continue;
        get(k + 1, field, values.data());
        ocp_nlp_out_set(config(), dims(), out_.get(), in_.get(), k, field, values.data());
      }
    }
  }

  void finish_with(const auto& set_options) {
    options_.reset(ocp_nlp_solver_opts_create(config(), dims()));
    set_options();
    for (int k = 0; k < shape_.steps; ++k) set_integrator_options(k);
    solver_.reset(ocp_nlp_solver_create(config(), dims(), options_.get(), in_.get()));
    if (ocp_nlp_precompute(solver_.get(), in_.get(), out_.get()) != ACADOS_SUCCESS) {
      throw std::runtime_error("acados could not prepare its solver");
    }
  }

  // Starts from the guess. Returns false if acados broke down; running out of iterations is expected.
  bool solve() {
    copy_ocp_nlp_out(dims(), guess_.get(), out_.get());
    // The implicit integrator would otherwise start from the slopes of the previous solve.
    if (shape_.collocation()) ocp_nlp_solver_reset_integrator_memory(solver_.get(), in_.get(), out_.get());
    const int status = ocp_nlp_solve(solver_.get(), in_.get(), out_.get());
    return status == ACADOS_SUCCESS || status == ACADOS_MAXITER;
  }

  void get(int k, const char* field, double* value) const {
    ocp_nlp_out_get(config(), dims(), out_.get(), k, field, value);
  }

 private:
  template <auto destroy>
  struct Deleter {
    void operator()(auto* object) const { destroy(object); }
  };
  template <class T, auto destroy>
  using Owner = std::unique_ptr<T, Deleter<destroy>>;

  ocp_nlp_config* config() const { return config_.get(); }
  ocp_nlp_dims* dims() const { return dims_.get(); }

  void run_phase(int phase) {
    set_option("rti_phase", phase);
    ocp_nlp_solve(solver_.get(), in_.get(), out_.get());
  }

  void choose_modules() {
    const int steps = shape_.steps;
    plan_.reset(ocp_nlp_plan_create(steps));
    plan_->nlp_solver = shape_.real_time ? SQP_RTI : SQP;
    plan_->globalization = FIXED_STEP;
    plan_->regularization = NO_REGULARIZE;
    plan_->ocp_qp_solver_plan.qp_solver = PARTIAL_CONDENSING_HPIPM;
    plan_->relaxed_ocp_qp_solver_plan.qp_solver = PARTIAL_CONDENSING_HPIPM;
    for (int k = 0; k < steps; ++k) {
      plan_->nlp_dynamics[k] = CONTINUOUS_MODEL;
      plan_->sim_solver_plan[k].sim_solver = shape_.collocation() ? IRK : ERK;
      // The integrator does not take the linear kind of cost.
      plan_->nlp_cost[k] = shape_.collocation() ? NONLINEAR_LS : LINEAR_LS;
    }
    plan_->nlp_cost[steps] = LINEAR_LS;
    std::fill_n(plan_->nlp_constraints, steps + 1, BGH);
    config_.reset(ocp_nlp_config_create(*plan_));
  }

  void set_dimensions() {
    const int steps = shape_.steps;
    dims_.reset(ocp_nlp_dims_create(config()));
    std::vector<int> nx(steps + 1, shape_.states), nu(steps + 1, shape_.points * shape_.controls),
        none(steps + 1);
    nu[steps] = 0;
    ocp_nlp_dims_set_opt_vars(config(), dims(), "nx", nx.data());
    ocp_nlp_dims_set_opt_vars(config(), dims(), "nu", nu.data());
    for (const char* field : {"nz", "np"}) ocp_nlp_dims_set_opt_vars(config(), dims(), field, none.data());
    std::vector<int> slacks(steps + 1, shape_.soft_states);
    slacks[0] = slacks[steps] = 0;
    ocp_nlp_dims_set_opt_vars(config(), dims(), "ns", slacks.data());
    for (int k = 0; k < steps && shape_.real_time; ++k) {
      ocp_nlp_dims_set_constraints(config(), dims(), k, "nbu", &shape_.controls);
      for (const char* field : {"nbx", "nsbx"})
        ocp_nlp_dims_set_constraints(config(), dims(), k, field, &slacks[k]);
    }
    // Bounds that are declared as equalities are eliminated, which leaves HPIPM a single Riccati solve.
    for (const char* field : {"nbx", "nbxe"})
      ocp_nlp_dims_set_constraints(config(), dims(), 0, field, &shape_.states);
    for (int k = 0; k < steps; ++k) {
      ocp_nlp_dims_set_cost(config(), dims(), k, "ny", &shape_.residuals);
      if (shape_.collocation()) ocp_nlp_dims_set_dynamics(config(), dims(), k, "ny", &shape_.residuals);
    }
    ocp_nlp_dims_set_cost(config(), dims(), steps, "ny", &shape_.states);
  }

  void set_option(const char* field, auto value) {
    ocp_nlp_solver_opts_set(config(), options_.get(), field, &value);
  }

  void set_sqp_options(int iterations) {
    // The benchmark chooses the number of iterations, so acados neither stops early nor checks the last one.
    set_option("max_iter", iterations);
    set_option("eval_residual_at_max_iter", false);
    for (const char* field : {"tol_stat", "tol_eq", "tol_min_step_norm"}) set_option(field, 0.0);
    set_option("qp_cond_N", shape_.steps);
    char mode[] = "SPEED";  // SPEED_ABS returns no multipliers.
    ocp_nlp_solver_opts_set(config(), options_.get(), "qp_hpipm_mode", mode);
  }

  void set_integrator_options(int k) {
    const auto set = [&](const char* field, auto value) {
      ocp_nlp_solver_opts_set_at_stage(config(), options_.get(), k, field, &value);
    };
    set("dynamics_num_steps", 1);
    set("dynamics_num_stages", shape_.collocation() ? shape_.points : shape_.explicit_stages);
    if (!shape_.collocation()) return;
    set("dynamics_collocation_type", GAUSS_LEGENDRE);
    set("dynamics_newton_iter", 2);
    set("dynamics_jac_reuse", false);  // Two steps on a stale Jacobian need a finer mesh on most tasks.
    set("dynamics_cost_computation", true);
    set("dynamics_cost_type", NONLINEAR_LS);
    set("cost_integrator_cost", 1);
  }

  AcadosShape shape_;
  Owner<ocp_nlp_plan_t, ocp_nlp_plan_destroy> plan_;
  Owner<ocp_nlp_config, ocp_nlp_config_destroy> config_;
  Owner<ocp_nlp_dims, ocp_nlp_dims_destroy> dims_;
  Owner<ocp_nlp_in, ocp_nlp_in_destroy> in_;
  Owner<ocp_nlp_out, ocp_nlp_out_destroy> out_, guess_;
  Owner<void, ocp_nlp_solver_opts_destroy> options_;
  Owner<ocp_nlp_solver, ocp_nlp_solver_destroy> solver_;
};

}  // namespace bench
