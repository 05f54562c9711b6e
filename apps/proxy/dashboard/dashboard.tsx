import { render } from 'preact'
import { App } from './live/app.js'
import './styles/dashboard.css'

render(<App />, document.body)
