"""The paper's penalty, λ₁ Σᵢ wᵢ·norm(vᵢ, Θᵢ·) + λ₂‖Θ‖₁, for any of the norms in `../norms`."""
