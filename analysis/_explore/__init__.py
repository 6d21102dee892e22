"""The page on which a model is explored in the browser. Each number on it comes from a public function."""
