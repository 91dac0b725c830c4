#include "hpipm_driver.hpp"

#include <hpipm_d_ocp_qp.h>
#include <hpipm_d_ocp_qp_dim.h>
#include <hpipm_d_ocp_qp_ipm.h>
#include <hpipm_d_ocp_qp_kkt.h>
#include <hpipm_d_ocp_qp_sol.h>

#include <cstddef>
#include <memory>

namespace bench {
namespace {

class Riccati {
 public:
  Riccati(const LqData& data, int algorithm) {
    const int steps = static_cast<int>(data.steps.size());
    d_ocp_qp_dim_create(steps, &dim_, allocate(d_ocp_qp_dim_memsize(steps)));
    // The first node gets no state: fixing x0 by bounds would need the interior-point method.
    for (int k = 0; k < steps; ++k) {
      d_ocp_qp_dim_set_nu(k, static_cast<int>(data.steps[k].B.cols()), &dim_);
      d_ocp_qp_dim_set_nx(k + 1, static_cast<int>(data.steps[k].B.rows()), &dim_);
    }
    d_ocp_qp_create(&dim_, &qp_, allocate(d_ocp_qp_memsize(&dim_)));
    load(data);
    d_ocp_qp_sol_create(&dim_, &solution_, allocate(d_ocp_qp_sol_memsize(&dim_)));

    d_ocp_qp_ipm_arg_create(&dim_, &options_, allocate(d_ocp_qp_ipm_arg_memsize(&dim_)));
    // This mode skips the multipliers, which the benchmark does not ask for.
    d_ocp_qp_ipm_arg_set_default(SPEED_ABS, &options_);
    d_ocp_qp_ipm_arg_set_ric_alg(&algorithm, &options_);
    d_ocp_qp_ipm_ws_create(&dim_, &options_, &workspace_,
                           allocate(d_ocp_qp_ipm_ws_memsize(&dim_, &options_)));
  }

  // HPIPM's structures point to one another.
  Riccati(const Riccati&) = delete;
  Riccati& operator=(const Riccati&) = delete;

  void solve() { d_ocp_qp_fact_solve_kkt_unconstr(&qp_, &solution_, &options_, &workspace_); }

  std::vector<Eigen::VectorXd> controls() {
    std::vector<Eigen::VectorXd> u;
    for (int k = 0; k < dim_.N; ++k) d_ocp_qp_sol_get_u(k, &solution_, u.emplace_back(dim_.nu[k]).data());
    return u;
  }

 private:
  // HPIPM aligns its data within the block.
  void* allocate(std::size_t bytes) { return blocks_.emplace_back(bytes).data(); }

  // By value, because HPIPM's setters do not take pointers to const.
  void load(LqData data) {
    for (int k = 0; k < dim_.N; ++k) {
      LqStep& step = data.steps[k];
      Eigen::MatrixXd cross = step.S.transpose();  // HPIPM's term is u'Sx.
      if (k == 0) {
        step.b += step.A.lazyProduct(data.x0);
        step.r += cross.lazyProduct(data.x0);
      } else {
        d_ocp_qp_set_A(k, step.A.data(), &qp_);
        d_ocp_qp_set_Q(k, step.Q.data(), &qp_);
        d_ocp_qp_set_S(k, cross.data(), &qp_);
        d_ocp_qp_set_q(k, step.q.data(), &qp_);
      }
      d_ocp_qp_set_B(k, step.B.data(), &qp_);
      d_ocp_qp_set_b(k, step.b.data(), &qp_);
      d_ocp_qp_set_R(k, step.R.data(), &qp_);
      d_ocp_qp_set_r(k, step.r.data(), &qp_);
    }
    d_ocp_qp_set_Q(dim_.N, data.M.data(), &qp_);
    d_ocp_qp_set_q(dim_.N, data.m.data(), &qp_);
  }

  std::vector<std::vector<std::byte>> blocks_;
  d_ocp_qp_dim dim_{};
  d_ocp_qp qp_{};
  d_ocp_qp_sol solution_{};
  d_ocp_qp_ipm_arg options_{};
  d_ocp_qp_ipm_ws workspace_{};
};

}  // namespace

std::vector<LqTrial> hpipm_trials(const LqData& data) {
  std::vector<LqTrial> trials;
  for (const int algorithm : {0, 1}) {
    const auto solver = std::make_shared<Riccati>(data, algorithm);
    trials.push_back({"ric_alg=" + std::to_string(algorithm), [=] { solver->solve(); },
                      [=] { return solver->controls(); }});
  }
  return trials;
}

}  // namespace bench
